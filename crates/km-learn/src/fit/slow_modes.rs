//! A correction inside the few directions in which a family converges slowly.
//!
//! Those dominate the errors `x* − xᵗ` of its runs, so their basis `U` comes from the errors' leading
//! singular vectors. Finite differences give `E = Uᵀ(Id − T′)U`, and the step gains a multiple of `UE⁻¹Uᵀr`.

use super::sketch::Sketch;
use super::{Context, Fit, KEY_LENGTH, blocks, for_training, spread};
use crate::Result;
use km_core::faer::Mat;
use km_core::faer::linalg::solvers::DenseSolveCore;
use km_core::linalg::{self, Basis};
use km_core::{Family, Operator};
use km_perturb::learned::{Corrections, Direction, FamilySolver, Lookup, Model};
use std::cell::OnceCell;
use std::ops::ControlFlow;

/// The numbers of blocks, and of modes in each, that are tried. A tie goes to the first, whose fewer
/// evaluations are the safer choice if one costs more than was thought.
const SHAPES: [(usize, usize); 5] = [(80, 12), (80, 8), (20, 8), (1, 64), (1, 16)];
/// The modes that are sketched, and the runs that they come from.
const MODES: usize = 64;
const RUNS: usize = 16;
/// The instances at whose solutions `E` is probed. Only a small `E` is kept for each of them.
const PROBED: usize = 16;
const PROBED_IF_LARGE: usize = 4;
const SMALL: usize = 200;
/// Errors change ever more slowly, so the gap between two that are taken is this share of the steps.
const SPACING: usize = 12;
/// Relative to the solution: long enough for an operator that works in single precision.
const PROBE: f64 = 1e-4;
/// `E` is shifted by this share of the least `|r| / |x* − x|` seen, as it may be singular.
const SHIFT: f64 = 0.1;
/// The share of `E⁻¹` that is applied. A whole step overshoots where `T′` differs from the probed one,
/// and Anderson acceleration makes up a short one at no cost.
const DAMPING: f64 = 0.3;

/// What the candidates share. It is computed for the first.
pub struct Analysis<'a, F> {
    family: &'a F,
    settings: km_core::Settings,
    modes: OnceCell<Modes>,
}

struct Modes {
    /// Each is scaled by the root of its singular value, so that the later ones still count.
    columns: Mat<f64>,
    /// The least ratio of a residual to its error.
    least_rate: f64,
}

impl<'a, F: Family> Analysis<'a, F> {
    pub fn new(family: &'a F, settings: km_core::Settings) -> Self {
        Self { family, settings, modes: OnceCell::new() }
    }

    /// The shapes that have at least four unknowns for each mode.
    pub fn candidates(&self, dim: usize) -> Vec<SlowModes<'_, F>> {
        let each = SHAPES.into_iter().flat_map(|(blocks, width)| {
            [false, true].map(|is_local| SlowModes { analysis: self, blocks, width, is_local })
        });
        each.filter(|c| 4 * c.rank() <= dim && (!c.is_local || c.rank() <= SMALL)).collect()
    }

    fn modes(&self, base: &Model, context: &mut Context<'_>) -> Result<&Modes> {
        if let Some(modes) = self.modes.get() {
            return Ok(modes);
        }
        let (Context { examples, control, .. }, dim) = (context, base.signature().dim);
        let mut sketch = Sketch::new(dim, MODES);
        let mut solver = FamilySolver::new(self.family, for_training(base), self.settings)?;
        let (mut error, mut least_rate, mut outcome) = (vec![0.0; dim], 1.0f64, Ok(()));
        control.begin("sketching the slow modes");
        for index in spread(examples.len(), RUNS) {
            if !control.report(index, examples.len()) {
                break;
            }
            let mut due = 0;
            solver.solve_observed(&examples.instances[index], |step| {
                if step.index == due && outcome.is_ok() {
                    due += 1 + due / SPACING;
                    linalg::add_scaled(&examples.starts[index], -1.0, step.x, &mut error);
                    let length = linalg::norm(&error);
                    if length.is_normal() {
                        least_rate = least_rate.min(linalg::norm(step.residual) / length);
                        linalg::scale(length.recip(), &mut error);
                        outcome = sketch.push(&error);
                    }
                }
                ControlFlow::Continue(())
            })?;
        }
        let columns = outcome.and_then(|()| sketch.basis(0.5))?;
        Ok(self.modes.get_or_init(|| Modes { columns, least_rate }))
    }
}

/// `Uᵀ(Id − T′)U + shift · Id` at `x`, if it is finite.
fn probe(
    operator: &mut impl Operator,
    x: &[f64],
    basis: &mut Basis,
    shift: f64,
) -> Option<Mat<f64>> {
    let (image, rank) = (operator.evaluate(x).ok()?, basis.shape().1);
    let length = PROBE * Some(linalg::norm(x)).filter(|norm| norm.is_normal()).unwrap_or(1.0);
    let (mut moved, mut change, mut matrix) = (x.to_vec(), x.to_vec(), Mat::zeros(rank, rank));
    for j in 0..rank {
        let column = matrix.col_as_slice_mut(j);
        column[j] = 1.0;
        basis.expand(1.0, x, length, column, &mut moved);
        operator.apply(&moved, &mut change);
        for i in 0..x.len() {
            change[i] = (moved[i] - x[i]) - (change[i] - image[i]);
        }
        basis.project(&change, length, column);
        column[j] += shift;
    }
    Some(matrix).filter(|matrix| matrix.is_all_finite())
}

pub struct SlowModes<'a, F> {
    analysis: &'a Analysis<'a, F>,
    blocks: usize,
    width: usize,
    /// Whether an instance takes the `E` of the nearest probed one, and not the mean of all.
    is_local: bool,
}

impl<F> SlowModes<'_, F> {
    fn rank(&self) -> usize {
        self.blocks * self.width
    }
}

impl<F: Family> Fit for SlowModes<'_, F> {
    fn name(&self, _: &Model) -> String {
        let blocks =
            if self.blocks > 1 { format!(" in {} blocks", self.blocks) } else { "".into() };
        let local = if self.is_local { ", by instance" } else { "" };
        format!("{} slow modes{blocks}{local}", self.width)
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let Modes { columns, least_rate } = self.analysis.modes(base, context)?;
        let (Context { examples, control, .. }, family) = (context, self.analysis.family);
        let (entries, blocks) = blocks::cut(columns.as_ref(), self.blocks, self.width)?;
        let (mut basis, rank) = (Basis::new(entries.as_ref(), &blocks), self.rank());
        let (constants, mut probes) = (base.constants_for(family)?, Vec::new());
        control.begin("probing the slow modes");
        for index in spread(examples.len(), if rank <= SMALL { PROBED } else { PROBED_IF_LARGE }) {
            if !control.report(index, examples.len()) {
                return Ok(None);
            }
            let mut operator = family.operator(&examples.instances[index], &constants)?;
            let probed =
                probe(&mut operator, &examples.starts[index], &mut basis, SHIFT * least_rate);
            probes.extend(probed.map(|matrix| (index, matrix)));
        }
        if probes.is_empty() {
            return Ok(None);
        }
        let groups = Vec::from_iter(probes.chunks(if self.is_local { 1 } else { probes.len() }));
        let inverses = Vec::from_iter(groups.iter().map(|group| {
            let sum = group.iter().fold(Mat::zeros(rank, rank), |sum, (_, part)| sum + part);
            sum.partial_piv_lu().inverse() * (DAMPING * group.len() as f64)
        }));
        let stacked =
            Mat::from_fn(groups.len() * rank, rank, |i, j| inverses[i / rank][(i % rank, j)]);
        let key = |group: usize| &examples.components[groups[group][0].0];
        let keys = Mat::from_fn(groups.len(), key(0).len().min(KEY_LENGTH), |i, k| key(i)[k]);
        // A singular `E` spoils this candidate alone.
        let Ok(corrections) = Corrections::new(Lookup::new(keys.as_ref())?, stacked) else {
            return Ok(None);
        };
        let direction = Direction::Corrections(corrections.in_basis(entries.as_ref(), &blocks)?);
        Ok(Some(base.clone().with_direction(direction)?))
    }
}
