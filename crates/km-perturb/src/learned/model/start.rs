//! Predicting where to start.

use crate::learned::activation::silu_all;
use crate::learned::{Layer, Lookup};
use km_core::faer::Mat;
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};
use std::sync::Arc;

/// A map from an instance's components to a start.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Start {
    /// A multilayer perceptron, with `x · sigmoid(x)` between its layers.
    Mlp(Vec<Layer>),
    /// The start of the nearest training instance: one column for each key.
    Nearest(Lookup, Arc<Mat<f64>>),
}

impl Start {
    pub(crate) fn check(&self, components: usize, outputs: usize) -> Result<()> {
        let found = match self {
            Self::Mlp(layers) => layers.iter().try_fold(components, |width, layer| {
                check::dimension("the input of a layer", width, layer.inputs())?;
                Ok(layer.outputs())
            })?,
            Self::Nearest(Lookup(keys), starts) => {
                check::count("the length of a key", keys.inputs(), 1, components)?;
                check::dimension("the table of starts", keys.outputs(), starts.ncols())?;
                check::matrix("the table of starts", (**starts).as_ref())?;
                starts.nrows()
            }
        };
        check::dimension("the predicted start", outputs, found)
    }

    /// The longest vector that [`predict`](Self::predict) needs.
    pub(crate) fn width(&self) -> usize {
        match self {
            Self::Mlp(layers) => layers.iter().map(Layer::outputs).max().unwrap_or(0),
            Self::Nearest(Lookup(keys), starts) => keys.outputs().max(starts.nrows()),
        }
    }

    pub(crate) fn work(&self) -> usize {
        match self {
            Self::Mlp(layers) => {
                layers.iter().map(|layer| layer.work() + 20 * layer.inputs()).sum()
            }
            Self::Nearest(Lookup(keys), _) => keys.work() + 4 * keys.outputs(),
        }
    }

    pub(crate) fn predict(&self, components: &[f64], scratch: &mut Vec<f64>, out: &mut Vec<f64>) {
        out.clear();
        match self {
            Self::Mlp(layers) => {
                out.extend_from_slice(components);
                for (index, layer) in layers.iter().enumerate() {
                    if index > 0 {
                        silu_all(out);
                    }
                    scratch.resize(layer.outputs(), 0.0);
                    layer.apply(out, scratch);
                    std::mem::swap(scratch, out);
                }
            }
            Self::Nearest(lookup, starts) => {
                out.extend_from_slice(starts.col_as_slice(lookup.nearest(components, scratch)));
            }
        }
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        match self {
            Self::Mlp(layers) => {
                file.set("start", "mlp");
                file.set("start.layers", layers.len());
                for (index, layer) in layers.iter().enumerate() {
                    layer.write(file, &format!("start.{index}"));
                }
            }
            Self::Nearest(Lookup(keys), starts) => {
                file.set("start", "nearest");
                keys.write(file, "start.keys");
                file.put_matrix("start.table", starts.transpose());
            }
        }
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Option<Self>> {
        let Some(kind) = file.get_optional::<String>("start")? else { return Ok(None) };
        Ok(Some(match kind.as_str() {
            "mlp" => {
                let layer = |index: usize| Layer::read(file, &format!("start.{index}"));
                Self::Mlp((0..file.get("start.layers")?).map(layer).collect::<file::Result<_>>()?)
            }
            "nearest" => {
                let starts = file.matrix("start.table")?.transpose().to_owned();
                Self::Nearest(Lookup(Layer::read(file, "start.keys")?), Arc::new(starts))
            }
            other => return Err(file::damaged("start", format!("is `{other}`"))),
        }))
    }
}
