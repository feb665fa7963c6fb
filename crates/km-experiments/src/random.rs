//! Models with random weights, which trust every instance.

use anyhow::Result;
use km_core::Rng;
use km_perturb::learned::{Corrections, Direction, Encoder, Jacobian, Layer, Lookup, Model};
use km_perturb::learned::{Signature, Start};

const WIDTH: usize = 8;

fn layer(inputs: usize, outputs: usize, rng: &mut Rng) -> Result<Layer> {
    let weight = rng.matrix(outputs, inputs, (inputs as f64).powf(-0.5));
    Ok(Layer::new(weight.as_ref(), &rng.normals(outputs))?)
}

/// A random start network.
pub fn start(signature: &Signature, features: usize, rng: &mut Rng) -> Result<Model> {
    let encoder = Encoder::new(layer(features, WIDTH, rng)?, f64::MAX)?;
    let start = Start::Mlp(vec![layer(WIDTH, WIDTH, rng)?, layer(WIDTH, signature.dim, rng)?]);
    Ok(Model::unlearned(signature.clone()).with_encoder(encoder).with_start(start)?)
}

/// A random start and each kind of random direction, alone and together.
pub fn with_directions(
    signature: &Signature,
    features: usize,
    rng: &mut Rng,
) -> Result<[Model; 5]> {
    let (base, dim) = (start(signature, features, rng)?, signature.dim);
    let lookup = Lookup::new(rng.matrix(1, WIDTH, 1.0).as_ref())?;
    let mut square = || rng.matrix(dim, dim, (dim as f64).powf(-0.5));
    let corrections = Direction::Corrections(Corrections::new(lookup, square())?);
    let jacobian = Direction::Jacobian(Jacobian::new(square(), &vec![[0.0; 2]; dim])?);
    let (corrected, newton) =
        (base.clone().with_direction(corrections)?, base.clone().with_direction(jacobian)?);
    Ok([corrected.clone().without_start(), newton.clone().without_start(), corrected, newton, base])
}
