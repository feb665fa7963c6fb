//! The solvers' Python face: arrays in, arrays out, and the GIL released in between.

mod session;

use crate::error::{guarded, invalid};
use crate::model::Model;
use crate::problem::{self, Array, ConeLists, Matrices, Rows, Stacks, Triplets};
use km_cone::Cones;
use km_qp::{Instance, Problem, Solution};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use session::{Recipe, Session};

#[pyclass(frozen, module = "km._native")]
pub struct Solver {
    problem: Problem,
    /// With cones, `u` stands for `b`, `l` is not read, and an answer ends with `s`.
    cones: Option<Cones>,
    session: Session,
}

impl Solver {
    fn with_slacks<'py>(
        &self,
        fields: Bound<'py, PyTuple>,
        s: &[f64],
    ) -> PyResult<Bound<'py, PyTuple>> {
        if self.cones.is_none() {
            return Ok(fields);
        }
        let mut all = Vec::from_iter(&fields);
        all.push(PyArray1::from_slice(fields.py(), s).into_any());
        PyTuple::new(fields.py(), all)
    }
}

/// A copy of `value`, if it is a contiguous `float64` vector of this length.
fn exact(value: &Bound<'_, PyAny>, len: usize) -> Option<Vec<f64>> {
    value.cast_exact::<PyArray1<f64>>().ok()?.to_vec().ok().filter(|values| values.len() == len)
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python<'_>,
        problem: (Matrices<'_>, ConeLists),
        model: Option<&Model>,
        eps: f64,
        max_iter: Option<usize>,
        time_limit: Option<f64>,
        warm_start: bool,
    ) -> PyResult<Self> {
        let (problem, cones) = (problem::problem(&problem.0)?, problem::cones(problem.1)?);
        let mut settings = problem::settings(eps, max_iter).with_warm_start(warm_start);
        settings.time_limit = problem::time_limit(time_limit)?;
        let recipe =
            Recipe { cones: cones.clone(), settings, model: model.map(|model| model.0.clone()) };
        let session = py.detach(|| guarded(|| Session::new(&problem, recipe)))?;
        Ok(Self { problem, cones, session })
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
        let instance = Instance::new(&q, &l, &u).with_constant(r);
        let Solution {
            x, y, s, status, objective, iterations, newton_steps, solve_seconds, ..
        } = self.session.solve(py, instance)?;
        let (x, y) = (PyArray1::from_slice(py, &x), PyArray1::from_slice(py, &y));
        let fields = (x, y, status.as_str(), objective, iterations, newton_steps, solve_seconds);
        self.with_slacks(fields.into_pyobject(py)?, &s).map(Some)
    }

    /// The fields of a `km.BatchResult`, with `x` and `y` flat.
    fn solve_batch<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        stacks: Stacks<'py>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyTuple>> {
        let [p, a] = problem::stacks(&stacks)?;
        let instances = problem::instances(&self.problem, self.cones.as_ref(), &rows)?
            .with_matrices(p, a)
            .map_err(invalid)?;
        let all = self.session.solve_batch(py, &instances, threads)?;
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

    /// Each stack has one matrix or none.
    fn update(&self, py: Python<'_>, stacks: Stacks<'_>) -> PyResult<()> {
        self.session.update(py, problem::stacks(&stacks)?.map(|mut stack| stack.pop()))
    }

    /// `P` and `A` as they are now.
    fn matrices<'py>(&self, py: Python<'py>) -> PyResult<[Triplets<'py>; 2]> {
        let problem = self.session.problem(py)?;
        Ok([problem.p(), problem.a()].map(|matrix| problem::triplets(py, matrix)))
    }

    fn start_from(&self, py: Python<'_>, x: Array<'_>, y: Array<'_>, s: Array<'_>) -> PyResult<()> {
        let (x, y, s) = (x.to_vec()?, y.to_vec()?, s.to_vec()?);
        let slacks = self.cones.as_ref().map_or(0, |_| self.problem.constraints());
        km_core::check::vector("s", slacks, &s).map_err(invalid)?;
        km_core::check::vector("x", self.problem.variables(), &x).map_err(invalid)?;
        km_core::check::vector("y", self.problem.constraints(), &y).map_err(invalid)?;
        self.session.start_from(py, [x, y, s])
    }

    /// Where the next solve will start, if not cold.
    fn start(&self, py: Python<'_>) -> Option<[Vec<f64>; 3]> {
        self.session.start(py).as_deref().cloned()
    }
}
