//! A game of opinions on a directed network. Player `i` picks `xᵢ ∈ [−1, 1]` to minimise
//!
//! ```text
//! Σⱼ wᵢⱼ (xᵢ − xⱼ)² + sᵢ (xᵢ − bᵢ)².
//! ```
//!
//! As `wᵢⱼ ≠ wⱼᵢ`, the game has no potential. The network is a sum of directed triangles, so each
//! player's weights in and out are equal, and the projected pseudo-gradient step is nonexpansive.

use super::Large;
use crate::families::drifted;
use km_core::{Family, Operator, Result, Rng, linalg};
use std::sync::Arc;

const TRIANGLES: usize = 3;
/// The players live on a grid, and a triangle's corners are at most this far from its first.
const REACH: usize = 2;
const TOPICS: usize = 6;
/// One player in this many is stubborn, and often holds to a bound.
const STUBBORN: usize = 1000;

/// An instance is a factor for every `sᵢ`, and the news on each topic, which moves every `bᵢ`.
pub struct Network {
    /// Whom each player listens to, and how much.
    links: Arc<[Vec<(u32, f64)>]>,
    degrees: Vec<f64>,
    stubbornness: Vec<f64>,
    interests: Vec<Vec<f64>>,
}

pub struct Responses {
    links: Arc<[Vec<(u32, f64)>]>,
    step: f64,
    /// What each player keeps of its opinion, and what its belief adds.
    own: Vec<(f64, f64)>,
}

impl Network {
    pub fn new(side: usize) -> Self {
        let (mut rng, players) = (Rng::new(5), side * side);
        let mut links = vec![Vec::new(); players];
        for first in (0..TRIANGLES * players).map(|k| k % players) {
            let mut near =
                |at: usize| (at + rng.index(2 * REACH + 1)).saturating_sub(REACH).min(side - 1);
            let [second, third] = [0; 2].map(|_| near(first / side) * side + near(first % side));
            let weight = rng.uniform(0.5, 1.5);
            for (from, to) in [(first, second), (second, third), (third, first)] {
                links[from].push((to as u32, weight));
            }
        }
        let degrees = links.iter().map(|own| own.iter().map(|link| link.1).sum()).collect();
        let own = |_| if rng.index(STUBBORN) == 0 { 3.0 } else { rng.uniform(0.0, 2e-3) };
        let stubbornness = (0..players).map(own).collect();
        let interests = (0..TOPICS).map(|_| rng.normals(players)).collect();
        Self { links: links.into(), degrees, stubbornness, interests }
    }
}

impl Family for Network {
    type Operator = Responses;

    fn operator(&self, parameters: &[f64], _: &[f64]) -> Result<Responses> {
        let (factor, mut beliefs) = (parameters[0].max(0.0), vec![0.0; self.degrees.len()]);
        for (news, interest) in parameters[1..].iter().zip(&self.interests) {
            linalg::axpy(*news, interest, &mut beliefs);
        }
        let players = || self.degrees.iter().zip(self.stubbornness.iter().map(|s| factor * s));
        let step = players().map(|(degree, s)| degree + s).fold(0.0, f64::max).recip();
        let own = players()
            .zip(beliefs)
            .map(|((degree, s), b)| (1.0 - step * (degree + s), step * s * b));
        Ok(Responses { links: self.links.clone(), step, own: own.collect() })
    }
}

impl Operator for Responses {
    fn dim(&self) -> usize {
        self.own.len()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        for (((out, links), (kept, added)), own) in
            out.iter_mut().zip(&*self.links).zip(&self.own).zip(x)
        {
            let heard: f64 = links.iter().map(|&(other, weight)| weight * x[other as usize]).sum();
            *out = (kept * own + self.step * heard + added).clamp(-1.0, 1.0);
        }
    }
}

impl Large for Network {
    const NAME: &str = "network";
    const EVALUATION_COST: f64 = 60.0;

    fn sample(&self, drift: f64, rng: &mut Rng) -> Vec<f64> {
        let ranges = [(0.5, 1.5)].into_iter().chain([(-2.0, 2.0); TOPICS]);
        ranges.map(|(low, high)| drifted(low, high, drift, rng)).collect()
    }
}
