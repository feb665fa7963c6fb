//! Elimination of the variables, for small problems with a positive definite `P`.
//!
//! With `H = AP⁻¹Aᵀ`, multipliers `y` move the rows to `Ax = free − Hy`. All is in scaled rows. A
//! column of `H` is computed when its row is first held, with the same bits whenever that is.

use crate::{Instance, Matrix, Problem};
use km_algebra::cholesky::InverseCholesky;
use km_algebra::updates::Gram;
use km_core::faer::Mat;
use km_core::linalg::{self, Packed, Reserved};
use km_problem::internal::residuals::Pair;
use std::sync::Arc;

/// The weight of the proximal term, as a share of the diagonal of `P`.
const PROXIMAL: f64 = 1e-6;
/// It costs digits, which larger problems cannot spare. So it is for this many variables at most.
pub const MOST_SINGULAR: usize = 10;

/// The bounds, and `Ax` with no multipliers.
#[derive(Debug, Clone)]
pub struct Rows {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub free: Vec<f64>,
}

/// Dense copies for faster products, which pay only for matrices that stay.
#[derive(Debug)]
struct Products {
    p: Packed,
    a: Packed,
    a_transpose: Packed,
}

/// Rows are scaled by `E`, so that the metric is the identity.
#[derive(Debug, Clone)]
pub struct Condensed {
    cholesky: InverseCholesky,
    /// What has been added to the diagonal of a singular `P`. Otherwise it is empty.
    proximal: Reserved,
    products: Option<Arc<Products>>,
    /// The row and the column of each entry of `A`. One flat loop is faster than many short columns.
    places: Arc<[[u32; 2]]>,
    /// `E`.
    row_scale: Vec<f64>,
    row_sizes: Vec<f64>,
    /// `EAP⁻¹AᵀE`.
    gram: Gram,
    /// The minimiser with no constraints, and its `Ax`.
    free_x: Vec<f64>,
    free_ax: Vec<f64>,
    scratch: Vec<f64>,
    /// The multiply–adds for the last matrices that a solve has yet to count.
    pending_work: usize,
}

fn dense(matrix: &Matrix) -> Mat<f64> {
    let mut dense = Mat::zeros(matrix.rows(), matrix.cols());
    matrix.entries().for_each(|(i, j, value)| dense[(i, j)] = value);
    dense
}

fn load_cost(p: &Matrix, cholesky: &mut InverseCholesky) {
    cholesky.clear();
    for j in 0..p.cols() {
        let (rows, values) = p.column(j);
        let lower = rows.iter().zip(values).rev().take_while(|entry| *entry.0 as usize >= j);
        lower.for_each(|(&i, &value)| cholesky.add(i as usize, j, value));
    }
}

impl Condensed {
    /// Room alone.
    pub fn new(problem: &Problem) -> Self {
        let (n, m) = (problem.variables(), problem.constraints());
        let mut places = Vec::with_capacity(problem.a().nnz());
        (0..n).for_each(|j| places.extend(problem.a().column(j).0.iter().map(|&i| [i, j as u32])));
        Self {
            cholesky: InverseCholesky::new(n),
            proximal: Reserved::new(n),
            products: None,
            places: places.into(),
            row_scale: vec![0.0; m],
            row_sizes: vec![0.0; m],
            gram: Gram::new(m),
            free_x: vec![0.0; n],
            free_ax: vec![0.0; m],
            scratch: vec![0.0; n],
            pending_work: 0,
        }
    }

    /// Takes matrices that will change again, without allocating. Returns whether `P` is safely
    /// positive definite, as all else requires.
    pub fn update(&mut self, problem: &Problem, has_new_p: bool) -> bool {
        self.products = None;
        self.gram.clear();
        self.pending_work = 20 * (problem.p().nnz() + problem.a().nnz());
        if has_new_p {
            self.pending_work += problem.variables().pow(2) * (problem.variables() + 40) / 2;
            if !self.factorize(problem.p()) {
                return false;
            }
        }
        // The diagonal of `H` if `P⁻¹` were diagonal, which is exact for a bound on a variable.
        let (squares, diagonal) = (&mut self.row_scale, self.cholesky.diagonal());
        squares.fill(0.0);
        entries(&self.places, problem)
            .for_each(|(i, j, value)| squares[i] += value * value * diagonal[j]);
        scale_rows(&problem.sizes()[problem.variables()..], squares, &mut self.row_sizes);
        true
    }

    fn factorize(&mut self, p: &Matrix) -> bool {
        self.proximal.clear();
        load_cost(p, &mut self.cholesky);
        let is_definite = self.cholesky.factorize();
        if is_definite || p.cols() > MOST_SINGULAR {
            return is_definite;
        }
        let (diagonal, largest) = ((0..p.cols()).map(|j| p.get(j, j)), p.largest());
        self.proximal
            .extend(diagonal.map(|entry| PROXIMAL * if entry > 0.0 { entry } else { largest }));
        load_cost(p, &mut self.cholesky);
        self.proximal.iter().enumerate().for_each(|(j, &weight)| self.cholesky.add(j, j, weight));
        self.cholesky.factorize()
    }

    pub fn is_proximal(&self) -> bool {
        !self.proximal.is_empty()
    }

    /// After an update, does more for matrices that stay. `H` gets the diagonal `weights`, or ones.
    pub fn prepare_products(&mut self, problem: &Problem, weights: &[f64]) {
        // The update has measured the bounds exactly, and only the other rows are multiplied out.
        let (a, lengths) = (dense(problem.a()), problem.a().row_lengths());
        let general = Vec::from_iter((0..lengths.len()).filter(|&i| lengths[i] > 1));
        self.row_scale.iter_mut().for_each(|scale| *scale = scale.powi(-2));
        let squares = self.cholesky.squared_lengths(
            Mat::from_fn(general.len(), a.ncols(), |i, j| a[(general[i], j)]).as_ref(),
        );
        general.iter().zip(squares).for_each(|(&i, square)| self.row_scale[i] = square);
        self.row_scale.iter_mut().zip(weights).for_each(|(square, weight)| *square /= weight);
        scale_rows(
            &problem.sizes()[problem.variables()..],
            &mut self.row_scale,
            &mut self.row_sizes,
        );
        self.products = Some(Arc::new(Products {
            p: Packed::new(dense(problem.p()).as_ref()),
            a: Packed::new(a.as_ref()),
            a_transpose: Packed::new(a.transpose()),
        }));
        self.pending_work = 0;
    }

    /// Takes the next instance, and describes it in `rows`. An empty `centre` is the origin.
    pub fn load(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        centre: &[f64],
        rows: &mut Rows,
    ) {
        self.free_x.copy_from_slice(instance.q);
        let pulls = self.proximal.iter().zip(centre);
        self.free_x.iter_mut().zip(pulls).for_each(|(q, (weight, x))| *q -= weight * x);
        self.cholesky.solve(&mut self.free_x);
        linalg::scale(-1.0, &mut self.free_x);
        apply_rows(&self.products, entries(&self.places, problem), &self.free_x, &mut self.free_ax);
        product(&self.row_scale, instance.l, &mut rows.lower);
        product(&self.row_scale, instance.u, &mut rows.upper);
        product(&self.row_scale, &self.free_ax, &mut rows.free);
    }

    /// `H`, with the columns that were asked for.
    pub fn gram(&self) -> &Gram {
        &self.gram
    }

    /// Gives `H` this row's column.
    #[inline]
    pub fn require(&mut self, problem: &Problem, row: usize) {
        if !self.gram.has(row) {
            self.compute_column(problem, row);
        }
    }

    fn compute_column(&mut self, problem: &Problem, row: usize) {
        let (scale, x) = (self.row_scale[row], &mut self.scratch);
        match &self.products {
            Some(products) => products.a_transpose.apply_sparse(&[row], &[scale], x),
            None => {
                x.fill(0.0);
                let own = entries(&self.places, problem).filter(|entry| entry.0 == row);
                own.for_each(|(_, j, value)| x[j] = scale * value);
                self.pending_work += x.len().pow(2) + 10 * problem.a().nnz();
            }
        }
        self.cholesky.solve(x);
        let column = self.gram.insert(row);
        apply_rows(&self.products, entries(&self.places, problem), x, column);
        linalg::multiply(&self.row_scale, column);
    }

    /// The factors from the problem's rows to the scaled ones.
    pub fn row_scale(&self) -> &[f64] {
        &self.row_scale
    }

    /// [`Problem::sizes`] of the scaled rows.
    pub fn row_sizes(&self) -> &[f64] {
        &self.row_sizes
    }

    /// Writes the answer that has these multipliers on these rows in the problem's own units, with its
    /// products.
    pub fn answer(
        &mut self,
        problem: &Problem,
        rows: &[usize],
        multipliers: &[f64],
        pair: &mut Pair,
    ) {
        pair.y.fill(0.0);
        if rows.is_empty() {
            pair.aty.fill(0.0);
            pair.x.copy_from_slice(&self.free_x);
            pair.ax.copy_from_slice(&self.free_ax);
        } else {
            for ((&row, y), unscaled) in rows.iter().zip(multipliers).zip(&mut self.scratch) {
                *unscaled = self.row_scale[row] * y;
                pair.y[row] = *unscaled;
            }
            if let Some(products) = &self.products {
                products.a_transpose.apply_sparse(rows, &self.scratch, &mut pair.aty);
            } else {
                pair.aty.fill(0.0);
                entries(&self.places, problem)
                    .for_each(|(i, j, value)| pair.aty[j] += value * pair.y[i]);
            }
            pair.px.copy_from_slice(&pair.aty);
            self.cholesky.solve(&mut pair.px);
            linalg::add_scaled(&self.free_x, -1.0, &pair.px, &mut pair.x);
            apply_rows(&self.products, entries(&self.places, problem), &pair.x, &mut pair.ax);
        }
        match &self.products {
            Some(products) => products.p.apply(&pair.x, &mut pair.px),
            None => problem.p().apply_transpose(&pair.x, &mut pair.px),
        }
    }

    /// Roughly, the multiply–adds of loading the last instance and answering it.
    pub fn take_work(&mut self) -> usize {
        match &self.products {
            Some(products) => 2 * products.a.stored() + 3 * products.p.stored(),
            None => std::mem::take(&mut self.pending_work) + 3 * self.free_x.len().pow(2),
        }
    }
}

#[inline]
fn entries(places: &[[u32; 2]], problem: &Problem) -> impl Iterator<Item = (usize, usize, f64)> {
    places.iter().zip(problem.a().values()).map(|(&[i, j], &value)| (i as usize, j as usize, value))
}

/// `out = Ax`.
#[inline]
fn apply_rows(
    products: &Option<Arc<Products>>,
    entries: impl Iterator<Item = (usize, usize, f64)>,
    x: &[f64],
    out: &mut [f64],
) {
    if let Some(products) = products {
        return products.a.apply(x, out);
    }
    out.fill(0.0);
    entries.for_each(|(i, j, value)| out[i] += value * x[j]);
}

km_core::vectorized! {
    fn product(a: &[f64], b: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(a).zip(b).for_each(|((out, a), b)| *out = a * b);
    }

    /// From the squared length of each row, the factor that makes it 1.
    fn scale_rows(sizes: &[f64], squares: &mut [f64], scaled_sizes: &mut [f64]) {
        for ((square, size), scaled_size) in squares.iter_mut().zip(sizes).zip(scaled_sizes) {
            let scale = square.sqrt().recip();
            *square = if scale > 0.0 && scale < f64::INFINITY { scale } else { 1.0 };
            *scaled_size = *square * size;
        }
    }
}
