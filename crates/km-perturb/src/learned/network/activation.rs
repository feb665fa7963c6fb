//! `tanh` and the logistic function, written so that they vectorise. Inference and the fused
//! training step share them.

use km_core::linalg::mul_add;
use std::f64::consts::LOG2_E;

/// `eˣ` to a relative error of a few units in the last place, saturating beyond `|x| = 700`.
/// `f64::exp` is a call into the C library, which keeps a loop from vectorising.
#[inline(always)]
fn exp<const FUSED: bool>(x: f64) -> f64 {
    // Adding this leaves the nearest integer in the low bits of the sum.
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    // ln 2 in two parts, the first short enough to be multiplied exactly.
    const LN2_HIGH: f64 = 355.0 / 512.0;
    const LN2_LOW: f64 = -2.121_944_400_546_905_8e-4;
    const TAYLOR: [f64; 13] = {
        let (mut terms, mut k) = ([1.0; 13], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };

    let x = x.clamp(-700.0, 700.0);
    let shifted = mul_add::<FUSED>(x, LOG2_E, ROUND);
    let power = shifted - ROUND;
    let rest = mul_add::<FUSED>(-power, LN2_LOW, mul_add::<FUSED>(-power, LN2_HIGH, x));
    let mut series = TAYLOR[12];
    for k in (0..12).rev() {
        series = mul_add::<FUSED>(series, rest, TAYLOR[k]);
    }
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// `1 / (1 + e⁻ˣ)`.
#[inline(always)]
pub fn sigmoid<const FUSED: bool>(x: f64) -> f64 {
    1.0 / (1.0 + exp::<FUSED>(-x))
}

/// `tanh x`, to an absolute error of a few units in the last place of 1.
#[inline(always)]
pub fn tanh<const FUSED: bool>(x: f64) -> f64 {
    2.0 * sigmoid::<FUSED>(2.0 * x) - 1.0
}

km_core::vectorized! {
    /// `tanh` of each entry, in place.
    pub fn tanh_all(x: &mut [f64]) {
        x.iter_mut().for_each(#[inline(always)] |x| *x = tanh::<FUSED>(*x));
    }

    /// `x · sigmoid(x)` of each entry, in place.
    pub fn silu_all(x: &mut [f64]) {
        x.iter_mut().for_each(#[inline(always)] |x| *x *= sigmoid::<FUSED>(*x));
    }

    /// One LSTM update. `gates` comes as the input, forget, candidate and output
    /// pre-activations, and is left holding their activations.
    pub fn lstm_update(gates: &mut [f64], cell: &mut [f64], hidden: &mut [f64]) {
        let width = cell.len();
        // tanh is a stretched logistic function, so one long loop serves all four gates.
        gates[2 * width..3 * width].iter_mut().for_each(|gate| *gate *= 2.0);
        gates.iter_mut().for_each(#[inline(always)] |gate| *gate = sigmoid::<FUSED>(*gate));
        let (input, rest) = gates.split_at_mut(width);
        let (forget, rest) = rest.split_at_mut(width);
        let (candidate, output) = rest.split_at_mut(width);
        let (output, hidden) = (&output[..width], &mut hidden[..width]);
        for i in 0..width {
            candidate[i] = 2.0 * candidate[i] - 1.0;
            cell[i] = forget[i] * cell[i] + input[i] * candidate[i];
            hidden[i] = output[i] * tanh::<FUSED>(cell[i]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tanh_matches_the_standard_library() {
        let points: Vec<f64> = (-4000..4000).map(|k| f64::from(k) * 0.013).collect();
        let mut fast = points.clone();
        tanh_all(&mut fast);
        for (x, fast) in points.iter().zip(fast) {
            assert!((fast - x.tanh()).abs() < 1e-15, "tanh({x})");
            assert!((tanh::<false>(*x) - x.tanh()).abs() < 1e-15, "portable tanh({x})");
        }
        assert_eq!([1e300, f64::NEG_INFINITY].map(tanh::<false>), [1.0, -1.0]);
        assert!(tanh::<false>(f64::NAN).is_nan());
    }
}
