//! Building an operator from its description, a tuple of a name and the constructor's arguments.

use super::adapters::{Function, Half, Projection, Proximal, Smooth, SparseMap};
use super::callback::{Callback, CallbackMap, Failure};
use crate::error::invalid;
use crate::problem::{self, Array};
use km_core::faer::{Mat, MatRef};
use km_core::forward::{CocoerciveAffine, Forward, LeastSquaresGradient, LogisticGradient};
use km_core::linalg::{DenseMap, LinearMap};
use km_core::{Differentiable, check, functions as f, sets, splitting as s};
use numpy::{PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::sync::Arc;

/// One part of a description. All the callables under it share its failure.
pub struct Part<'a, 'py>(pub Bound<'py, PyAny>, pub &'a Arc<Failure>);

/// Boxes what a constructor made, or raises its error.
macro_rules! made {
    ($part:expr) => {
        Box::new($part.map_err(invalid)?)
    };
}

impl<'py> Part<'_, 'py> {
    fn part(&self, index: usize) -> PyResult<Self> {
        Ok(Self(self.0.get_item(index)?, self.1))
    }

    fn get<T: FromPyObjectOwned<'py>>(&self, index: usize) -> PyResult<T> {
        self.0.get_item(index)?.extract().map_err(Into::into)
    }

    fn vector(&self, index: usize) -> PyResult<Vec<f64>> {
        Ok(self.get::<Array<'py>>(index)?.to_vec()?)
    }

    fn matrix(&self, index: usize) -> PyResult<Mat<f64>> {
        let array: PyReadonlyArray2<'py, f64> = self.get(index)?;
        Ok(MatRef::from_row_major_slice(array.as_slice()?, array.shape()[0], array.shape()[1])
            .to_owned())
    }

    /// The callable at `index`, which is followed by the length of its argument.
    fn callback(&self, index: usize) -> PyResult<Callback> {
        let (function, failure) = (self.0.get_item(index)?.unbind(), self.1.clone());
        Ok(Callback { function, dim: self.get(index + 1)?, beta: 0.0, failure })
    }

    fn set(&self, name: &str) -> PyResult<Box<dyn sets::DifferentiableSet + Send>> {
        Ok(match name {
            "AffineSubspace" => {
                made!(sets::AffineSubspace::new(self.matrix(1)?.as_ref(), &self.vector(2)?))
            }
            "Ball" => made!(sets::Ball::new(self.vector(1)?, self.get(2)?)),
            "Bounds" => made!(sets::Bounds::new(self.vector(1)?, self.vector(2)?)),
            "HalfSpace" => made!(sets::HalfSpace::new(self.vector(1)?, self.get(2)?)),
            "ExponentialCone" => made!(Ok::<_, km_core::Error>(sets::ExponentialCone::new())),
            "Hyperplane" => made!(sets::Hyperplane::new(self.vector(1)?, self.get(2)?)),
            "L1Ball" => made!(sets::L1Ball::new(self.get(1)?, self.get(2)?)),
            "PsdCone" => made!(sets::PsdCone::new(self.get(1)?)),
            "SecondOrderCone" => made!(sets::SecondOrderCone::new(self.get(1)?)),
            "Simplex" => made!(sets::Simplex::new(self.get(1)?, self.get(2)?)),
            _ => return Err(unknown(name, "a set or a function")),
        })
    }

    fn function(&self, index: usize) -> PyResult<Function> {
        let it = self.part(index)?;
        Ok(match it.get::<String>(0)?.as_str() {
            "Callable" => Box::new(it.callback(1)?),
            "Conjugate" => Box::new(f::Conjugate::new(it.function(1)?)),
            "ElasticNet" => made!(f::ElasticNet::new(it.get(1)?, it.get(2)?, it.get(3)?)),
            "GroupLasso" => made!(f::GroupLasso::new(it.get(1)?, it.get(2)?)),
            "Hinge" => made!(f::Hinge::new(it.vector(1)?)),
            "Huber" => made!(f::Huber::new(it.get(1)?, it.get(2)?)),
            "L1Norm" => made!(f::L1Norm::new(it.vector(1)?)),
            "L2Norm" => made!(f::L2Norm::new(it.get(1)?, it.get(2)?)),
            "LeastSquares" => made!(f::LeastSquares::new(it.matrix(1)?.as_ref(), &it.vector(2)?)),
            "MaxNorm" => made!(f::MaxNorm::new(it.get(1)?, it.get(2)?)),
            "MonotoneAffine" => {
                made!(f::MonotoneAffine::new(it.matrix(1)?.as_ref(), it.vector(2)?))
            }
            "NuclearNorm" => made!(f::NuclearNorm::new(it.get(1)?, it.get(2)?, it.get(3)?)),
            "Quadratic" => made!(f::Quadratic::new(it.matrix(1)?.as_ref(), &it.vector(2)?)),
            "Scaled" => made!(f::Scaled::new(it.function(1)?, it.get(2)?)),
            "SeparableSum" => Box::new(f::SeparableSum(it.function(1)?, it.function(2)?)),
            "Translated" => made!(f::Translated::new(it.function(1)?, it.vector(2)?)),
            "Zero" => Box::new(f::Zero(it.get(1)?)),
            name => Box::new(f::Indicator(it.set(name)?)),
        })
    }

    fn forward(&self, index: usize) -> PyResult<Smooth> {
        let it = self.part(index)?;
        Ok(Smooth(match it.get::<String>(0)?.as_str() {
            "Callable" => Box::new(Callback { beta: it.get(3)?, ..it.callback(1)? }),
            "CocoerciveAffine" => {
                made!(CocoerciveAffine::new(it.matrix(1)?.as_ref(), it.vector(2)?))
            }
            "LeastSquaresGradient" => {
                made!(LeastSquaresGradient::from_map(it.map(1)?, &it.vector(2)?))
            }
            "LogisticGradient" => {
                made!(LogisticGradient::new(it.matrix(1)?.as_ref(), &it.vector(2)?))
            }
            "Zero" => Box::new(f::Zero(it.get(1)?)),
            name => return Err(unknown(name, "a forward map")),
        }))
    }

    fn map(&self, index: usize) -> PyResult<Box<dyn LinearMap + Send>> {
        let it = self.part(index)?;
        Ok(match it.get::<String>(0)?.as_str() {
            "Callable" => Box::new(CallbackMap(it.callback(1)?, it.callback(3)?, it.get(5)?)),
            "Dense" => made!(DenseMap::new(it.matrix(1)?.as_ref())),
            "Sparse" => {
                Box::new(SparseMap(problem::matrix("the linear map", &it.get(1)?)?, it.get(2)?))
            }
            name => return Err(unknown(name, "a linear map")),
        })
    }

    fn block(&self, index: usize) -> PyResult<Half> {
        let it = self.part(index)?;
        Ok(Half(match it.get::<String>(0)?.as_str() {
            "Prox" => made!(s::ProxBlock::new(it.function(1)?, it.get(2)?)),
            _ => made!(s::QuadraticBlock::new(
                it.matrix(1)?.as_ref(),
                &it.vector(2)?,
                it.matrix(3)?.as_ref()
            )),
        }))
    }

    /// The step size at `index`, by default the `β` of the forward map.
    fn step(&self, index: usize, forward: &impl Forward) -> PyResult<f64> {
        let beta = Some(forward.cocoercivity()).filter(|beta| beta.is_finite());
        Ok(self.get::<Option<f64>>(index)?.or(beta).unwrap_or(1.0))
    }

    pub fn operator(&self) -> PyResult<Box<dyn Differentiable + Send>> {
        Ok(match self.get::<String>(0)?.as_str() {
            "Callable" => Box::new(self.callback(1)?),
            "Forward" => Box::new(self.forward(1)?),
            "Proximal" => {
                let (mut function, step) = (
                    self.function(1)?,
                    check::positive("the step", self.get(2)?).map_err(invalid)?,
                );
                function.prepare(step);
                Box::new(Proximal(function, step))
            }
            "Admm" => {
                made!(s::Admm::new(self.block(1)?, self.block(2)?, self.vector(3)?, self.get(4)?))
            }
            "BestApproximation" => {
                let (first, second) =
                    (Projection(self.function(1)?), Projection(self.function(2)?));
                made!(s::BestApproximation::with_step_size(
                    first,
                    second,
                    self.vector(3)?,
                    self.get(4)?
                ))
            }
            "CondatVu" => {
                let (g, h) = (self.function(2)?, self.function(3)?);
                made!(s::CondatVu::new(self.forward(1)?, g, h, self.map(4)?, self.get(5)?))
            }
            "DouglasRachford" => {
                made!(s::DouglasRachford::new(self.function(1)?, self.function(2)?, self.get(3)?))
            }
            name => {
                let (forward, g) = (self.forward(1)?, self.function(3)?);
                let step = self.step(2, &forward)?;
                match name {
                    "BackwardForward" => made!(s::BackwardForward::new(g, forward, step)),
                    "DavisYin" => made!(s::DavisYin::new(g, self.function(4)?, forward, step)),
                    "ForwardBackward" => made!(s::ForwardBackward::new(g, forward, step)),
                    _ => return Err(unknown(name, "a splitting")),
                }
            }
        })
    }
}

fn unknown(name: &str, role: &str) -> PyErr {
    pyo3::exceptions::PyTypeError::new_err(format!("{name} is not {role}"))
}
