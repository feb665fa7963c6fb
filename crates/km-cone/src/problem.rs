//! A family of cone programs: what its instances share, and the instances.

use crate::verdict::accuracy;
use crate::{Accuracy, Cones, Matrix, Result};
use km_core::check;
use km_datasets::Dataset;
use km_problem::internal::cones::ConeInstance;
use km_problem::internal::residuals::{Floor, Pair, UNKNOWN};
use km_problem::{Error, Instances, Problem};
use std::path::Path;

/// `P`, `A` and `K` of `min ½xᵀPx + qᵀx` subject to `Ax + s = b`, `s ∈ K`.
#[derive(Debug, Clone, PartialEq)]
pub struct ConeProblem {
    pub(crate) matrices: Problem,
    cones: Cones,
}

impl ConeProblem {
    /// Checks the shapes. `p` is symmetric up to rounding, or one triangle of a symmetric matrix. It is
    /// `None` for a linear cost.
    pub fn new(p: Option<Matrix>, a: Matrix, cones: Cones) -> Result<Self> {
        let p = p.map_or_else(|| Matrix::from_triplets(a.cols(), a.cols(), &[]), Ok)?;
        Self::from_parts(Problem::new(p, a)?, cones)
    }

    /// The same from the matrices of a QP.
    pub fn from_parts(matrices: Problem, cones: Cones) -> Result<Self> {
        cones.check(matrices.constraints()).map(|()| Self { matrices, cones })
    }

    /// Adds the places of the entries of `p` and `a` to the pattern, so that an update may use them.
    /// Their values do not count.
    pub fn with_pattern(&self, p: &Matrix, a: &Matrix) -> Result<Self> {
        Ok(Self { matrices: self.matrices.with_pattern(p, a)?, cones: self.cones.clone() })
    }

    /// `P`, with both triangles.
    pub fn p(&self) -> &Matrix {
        self.matrices.p()
    }

    /// `A`.
    pub fn a(&self) -> &Matrix {
        self.matrices.a()
    }

    /// `K`.
    pub fn cones(&self) -> &Cones {
        &self.cones
    }

    /// The length of `x`.
    pub fn variables(&self) -> usize {
        self.matrices.variables()
    }

    /// The number of rows of `A`.
    pub fn constraints(&self) -> usize {
        self.matrices.constraints()
    }

    /// Measures any solver's answer `[x, y, s]`. Every part is infinite if `s` is outside the cones, or `y`
    /// outside their duals, by more than rounding.
    pub fn accuracy(&self, q: &[f64], b: &[f64], [x, y, s]: [&[f64]; 3]) -> Result<Accuracy> {
        self.cones.check_instance(ConeInstance { q, b, r: 0.0 }, &self.matrices)?;
        check::dimension("x", self.variables(), x.len())?;
        check::dimension("y", self.constraints(), y.len())?;
        check::dimension("s", self.constraints(), s.len())?;
        let mut pair = Pair::new(&self.matrices);
        pair.x.copy_from_slice(x);
        pair.y.copy_from_slice(y);
        pair.s.extend_from_slice(s);
        let (instance, cones) = (ConeInstance { q, b, r: 0.0 }, &self.cones);
        let measured =
            accuracy::measure_given(&self.matrices, cones, instance, &mut pair, Floor::ONE, 0.0);
        Ok(if accuracy::are_in_cones(cones, &pair.y, &pair.s) { measured.1 } else { UNKNOWN })
    }
}

/// The checked instances of one [`ConeProblem`].
#[derive(Debug, Clone, PartialEq)]
pub struct ConeInstances(pub(crate) Instances);

impl ConeInstances {
    /// Each of `q` and `b` holds one vector that all instances share, or one for each, row after row.
    pub fn new(problem: &ConeProblem, q: Vec<f64>, b: Vec<f64>) -> Result<Self> {
        problem.cones.instances(&problem.matrices, q, b, Vec::new()).map(Self)
    }

    /// Gives each instance its own `P`, its own `A`, or both. An empty list leaves that matrix to the
    /// problem, whose [pattern](ConeProblem::with_pattern) must hold the entries of all the others.
    pub fn with_matrices(self, p: Vec<Matrix>, a: Vec<Matrix>) -> Result<Self> {
        self.0.with_matrices(p, a).map(Self)
    }

    /// The `P` and `A` that each has of its own, in order.
    pub fn matrices(&self) -> impl ExactSizeIterator<Item = (Option<&Matrix>, Option<&Matrix>)> {
        self.0.iter().map(|instance| (instance.p, instance.a))
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `q` and `b` of each, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[f64], &[f64])> + Clone {
        self.0.iter().map(ConeInstance::from).map(|instance| (instance.q, instance.b))
    }
}

/// A cone program with its instances, as one file holds them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ConeDataset {
    /// `P`, `A` and `K`.
    pub problem: ConeProblem,
    /// `q` and `b`.
    pub instances: ConeInstances,
    /// What the file held that its author may expect to be read otherwise, a sentence each.
    pub warnings: Vec<String>,
}

impl ConeDataset {
    /// With no warnings.
    pub fn new(problem: ConeProblem, instances: ConeInstances) -> Self {
        Self { problem, instances, warnings: Vec::new() }
    }

    /// Reads a `.npz`, `.json` or `.mat` file that has the key `b` and a `cone_…` key, or the cones
    /// of SCS, CVXOPT or ECOS. It also reads SDPA's `.dat-s`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let Dataset { problem, instances, warnings, cones, .. } = Dataset::load_any(path)?;
        let missing = "a cone program has a `cone_…` key, or `K` or `dims`, and this has not";
        let problem = cones
            .ok_or_else(|| Error::Format(missing.into()))
            .and_then(|cones| ConeProblem::from_parts(problem, cones))
            .map_err(|error| error.at(path.display().to_string()))?;
        Ok(Self { problem, instances: ConeInstances(instances), warnings })
    }

    /// Writes a `.npz` or `.json` file. A failure leaves what was there.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.clone().into_dataset().save(path)
    }

    #[doc(hidden)]
    pub fn into_dataset(self) -> Dataset {
        let mut dataset = Dataset::new(self.problem.matrices, self.instances.0);
        dataset.cones = Some(self.problem.cones);
        dataset
    }
}
