//! The optimiser of every network.

/// Kingma and Ba's Adam, for one vector of parameters.
pub struct Adam {
    /// The decay rates of the gradient's mean and of its mean square.
    decays: [f64; 2],
    /// Added to the root of that mean square.
    epsilon: f64,
    moments: [Vec<f64>; 2],
    steps: i32,
}

impl Adam {
    pub fn new(len: usize, decays: [f64; 2], epsilon: f64) -> Self {
        Self { decays, epsilon, moments: [vec![0.0; len], vec![0.0; len]], steps: 0 }
    }

    pub fn descend(&mut self, rate: f64, gradient: &[f64], x: &mut [f64]) {
        self.steps = self.steps.saturating_add(1);
        let [first, second] = self.decays.map(|decay| 1.0 - decay.powi(self.steps));
        update(self, rate * second.sqrt() / first, self.epsilon * second.sqrt(), gradient, x);
    }
}

km_core::vectorized! {
    fn update(adam: &mut Adam, rate: f64, epsilon: f64, gradient: &[f64], x: &mut [f64]) {
        // Keeps the moments of a weight with no gradient clear of the slow subnormal numbers.
        const TINY: f64 = 1e-30;
        let (decays, [mean, square]) = (adam.decays, &mut adam.moments);
        for (((x, g), mean), square) in x.iter_mut().zip(gradient).zip(mean).zip(square) {
            *mean += (1.0 - decays[0]) * (g + TINY - *mean);
            *square += (1.0 - decays[1]) * (g * g + TINY - *square);
            *x -= rate * *mean / (square.sqrt() + epsilon);
        }
    }
}

/// Falls from 1 at step 0 to 0 at `steps`.
pub fn cosine_decay(step: usize, steps: usize) -> f64 {
    0.5 + 0.5 * (std::f64::consts::PI * step as f64 / steps as f64).cos()
}
