//! The solvers' Python face: arrays in, arrays out, and the GIL released in between.

mod derivative;
mod session;

use crate::error::{guarded, invalid};
use crate::model::Model;
use crate::problem::{self, Array, ConeSizes, Matrices, Rows, Stacks, Triplets};
use km_problem::internal::cones::ConeInstance;
use km_qp::{Cotangent, Instance, Instances, Matrix, Problem, Solution};
use km_solve::{Room, WarmStart};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use session::{Recipe, Session};

#[pyclass(frozen, module = "km._native")]
pub struct Solver {
    /// As it was first given, for its sizes.
    problem: Problem,
    session: Session,
}

impl Solver {
    /// The fields of a `km.Result`, or with cones of a `km.ConeResult`.
    fn answer<'py>(
        &self,
        py: Python<'py>,
        instance: Instance<'_>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let Solution {
            x, y, s, status, objective, iterations, newton_steps, solve_seconds, ..
        } = self
            .session
            .borrow(py, |solver, _| solver.solve(instance).cloned().map_err(invalid))?;
        let (x, y) = (PyArray1::from_slice(py, &x), PyArray1::from_slice(py, &y));
        let fields = (x, y, status.as_str(), objective, iterations, newton_steps, solve_seconds);
        self.with_slacks(fields.into_pyobject(py)?, &s)
    }

    fn instances(&self, rows: &Rows<'_>, stacks: &Stacks<'_>) -> PyResult<Instances> {
        let [p, a] = problem::stacks(stacks)?;
        let instances =
            problem::instances(&self.problem, self.session.recipe.cones.as_ref(), rows)?;
        instances.with_matrices(p, a).map_err(invalid)
    }

    fn with_slacks<'py>(
        &self,
        fields: Bound<'py, PyTuple>,
        s: &[f64],
    ) -> PyResult<Bound<'py, PyTuple>> {
        if self.session.recipe.cones.is_none() {
            return Ok(fields);
        }
        let mut all = Vec::from_iter(&fields);
        all.push(PyArray1::from_slice(fields.py(), s).into_any());
        PyTuple::new(fields.py(), all)
    }
}

/// The places of a sparse matrix's stored entries, zeros included.
fn stored_places(entries: &Triplets<'_>, matrix: &Matrix) -> PyResult<Matrix> {
    let (shape, rows, columns, values) = entries.clone();
    if matrix.nnz() == values.len()? {
        return Ok(matrix.clone());
    }
    let ones = PyArray1::from_vec(values.py(), vec![1.0; values.len()?]);
    problem::matrix("the pattern", &(shape, rows, columns, ones))
}

/// A copy of `value`, if it is a contiguous `float64` vector of this length.
fn exact(value: &Bound<'_, PyAny>, len: usize) -> Option<Vec<f64>> {
    value.cast_exact::<PyArray1<f64>>().ok()?.to_vec().ok().filter(|values| values.len() == len)
}

#[pymethods]
impl Solver {
    /// Later matrices may fill the stored entries of one that `is_sparse`, and all of a dense one.
    #[new]
    fn new(
        problem: (Matrices<'_>, [bool; 2], ConeSizes),
        model: Option<&Model>,
        eps: f64,
        max_iter: Option<usize>,
        time_limit: Option<f64>,
        warm_start: bool,
    ) -> PyResult<Self> {
        let (matrices, is_sparse, cones) = problem;
        let (p, a) = (problem::matrix("P", &matrices[0])?, problem::matrix("A", &matrices[1])?);
        let [in_p, in_a] = [0, 1]
            .map(|k| is_sparse[k].then(|| stored_places(&matrices[k], [&p, &a][k])).transpose());
        let (problem, cones) = (Problem::new(p, a).map_err(invalid)?, problem::cones(cones)?);
        let mut settings = problem::settings(eps, max_iter).with_warm_start(warm_start);
        settings.time_limit = problem::time_limit(time_limit)?;
        let (room, model) =
            (Room { p: in_p?, a: in_a? }.into(), model.map(|model| model.0.clone()));
        let recipe = Recipe { cones, settings, model, room };
        let session = matrices[0].1.py().detach(|| guarded(|| Session::new(&problem, recipe)))?;
        Ok(Self { problem, session })
    }

    /// The fields of a `km.Result`, or `None` if the vectors must be converted first.
    fn solve<'py>(
        &self,
        q: &Bound<'py, PyAny>,
        l: &Bound<'py, PyAny>,
        u: &Bound<'py, PyAny>,
        r: f64,
    ) -> PyResult<Option<Bound<'py, PyTuple>>> {
        let (py, n, m) = (q.py(), self.problem.variables(), self.problem.constraints());
        let (Some(q), Some(l), Some(u)) = (exact(q, n), exact(l, m), exact(u, m)) else {
            return Ok(None);
        };
        self.answer(py, Instance::new(&q, &l, &u).with_constant(r)).map(Some)
    }

    /// The same for a cone program.
    fn solve_cone<'py>(
        &self,
        q: &Bound<'py, PyAny>,
        b: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Bound<'py, PyTuple>>> {
        let (py, n, m) = (q.py(), self.problem.variables(), self.problem.constraints());
        let (Some(q), Some(b)) = (exact(q, n), exact(b, m)) else { return Ok(None) };
        self.answer(py, ConeInstance { q: &q, b: &b, r: 0.0 }.into()).map(Some)
    }

    /// The fields of a `km.BatchResult`, with `x` and `y` flat.
    fn solve_batch<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        stacks: Stacks<'py>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let instances = self.instances(&rows, &stacks)?;
        let threads =
            if self.session.recipe.settings.warm_start { 1 } else { threads.min(instances.len()) };
        let all = self.session.borrow(py, |solver, listener| {
            listener.wait_for(threads, || solver.solve_batch(&instances))?.map_err(invalid)
        })?;
        let counts = |count: fn(&Solution) -> usize| {
            PyArray1::from_iter(py, all.iter().map(|solution| count(solution) as i64))
        };
        let fields = (
            PyArray1::from_iter(py, all.iter().flat_map(|solution| &solution.x).copied()),
            PyArray1::from_iter(py, all.iter().flat_map(|solution| &solution.y).copied()),
            all.iter().map(|solution| solution.status.as_str()).collect::<Vec<_>>(),
            PyArray1::from_iter(py, all.iter().map(|solution| solution.objective)),
            counts(|solution| solution.iterations),
            counts(|solution| solution.newton_steps),
            PyArray1::from_iter(py, all.iter().map(|solution| solution.solve_seconds)),
        );
        let slacks = Vec::from_iter(all.iter().flat_map(|solution| &solution.s).copied());
        self.with_slacks(fields.into_pyobject(py)?, &slacks)
    }

    /// `cotangent` is the gradients of `x` and `y`, which are flat, and the smoothing.
    fn vjp<'py>(
        &self,
        rows: Rows<'py>,
        stacks: Stacks<'py>,
        answers: derivative::Answers<'py>,
        cotangent: (Array<'py>, Array<'py>, f64),
        threads: usize,
    ) -> PyResult<derivative::Gradients<'py>> {
        let (py, instances) = (cotangent.0.py(), self.instances(&rows, &stacks)?);
        let (answers, x, y) =
            (derivative::solutions(&answers)?, cotangent.0.to_vec()?, cotangent.1.to_vec()?);
        let cotangent = Cotangent::new(&x, &y).with_smoothing(cotangent.2);
        let all = self.session.borrow(py, |solver, listener| {
            let work = || solver.vjp_batch(&instances, &answers, cotangent);
            listener.wait_for(threads.min(instances.len()), work)?.map_err(invalid)
        })?;
        Ok(derivative::arrays(py, &self.problem, &all))
    }

    /// Each stack has one matrix or none.
    fn update(&self, py: Python<'_>, stacks: Stacks<'_>) -> PyResult<()> {
        let [p, a] = problem::stacks(&stacks)?;
        self.session.borrow(py, |solver, _| solver.update(p.first(), a.first()).map_err(invalid))
    }

    /// `P` and `A` as they are now.
    fn matrices<'py>(&self, py: Python<'py>) -> [Triplets<'py>; 2] {
        let problem = self.session.snapshot(py).problem;
        [problem.p(), problem.a()].map(|matrix| problem::triplets(py, matrix))
    }

    fn start_from(&self, py: Python<'_>, x: Array<'_>, y: Array<'_>, s: Array<'_>) -> PyResult<()> {
        let (x, y, s) = (x.to_vec()?, y.to_vec()?, s.to_vec()?);
        self.session.borrow(py, |solver, _| solver.start_from(&x, &y, &s).map_err(invalid))
    }

    /// For CVXPY, whose users choose these for each solve. A pickle has the settings of `new`.
    fn switch(&self, py: Python<'_>, warm_start: bool, verbose: bool) -> PyResult<()> {
        self.session.borrow(py, |solver, listener| {
            solver.set_warm_start(warm_start);
            solver.set_log(verbose.then(|| listener.log()));
            Ok(())
        })
    }

    fn remembered_model(&self, py: Python<'_>) -> PyResult<Option<Model>> {
        let model =
            self.session.borrow(py, |solver, _| solver.remembered_model().map_err(invalid))?;
        Ok(model.map(Model))
    }

    /// Where the next solve will start, if not cold.
    fn start(&self, py: Python<'_>) -> Option<[Vec<f64>; 3]> {
        let WarmStart { x, y, s } = (*self.session.snapshot(py).start?).clone();
        Some([x, y, s])
    }
}
