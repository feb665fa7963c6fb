//! The part of a cone's map onto itself that is not diagonal.

/// It changes the first row of a cone, and the component of the other rows along a unit axis.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mix {
    None,
    /// The same, but the units are not powers of two, so that they round.
    Rounding,
    /// Takes this multiple of that component from the first row.
    Shear(f64),
    /// Divides their sum by this factor, and multiplies their difference by it.
    Boost(f64),
}

impl Mix {
    pub fn inverse(self) -> Self {
        match self {
            Self::None | Self::Rounding => self,
            Self::Shear(multiple) => Self::Shear(-multiple),
            Self::Boost(factor) => Self::Boost(factor.recip()),
        }
    }

    /// `values` begin with the first row's, and may leave out rows that have no part in the axis.
    pub fn apply(self, values: &mut [f64], axis: &dyn Fn(usize) -> f64) {
        let along = |values: &[f64]| (1..values.len()).map(|k| axis(k) * values[k]).sum::<f64>();
        match self {
            Self::None | Self::Rounding => {}
            Self::Shear(multiple) => values[0] -= multiple * along(values),
            Self::Boost(factor) => {
                // The hyperbolic form of this would lose the digits that it is meant to save.
                let along = along(values);
                let (u, v) = ((values[0] + along) / factor, (values[0] - along) * factor);
                values[0] = 0.5 * (u + v);
                for k in 1..values.len() {
                    values[k] = (values[k] - axis(k) * along) + axis(k) * 0.5 * (u - v);
                }
            }
        }
    }

    pub fn apply_transpose(self, values: &mut [f64], axis: &dyn Fn(usize) -> f64) {
        match self {
            Self::Shear(multiple) => {
                (1..values.len()).for_each(|k| values[k] -= multiple * axis(k) * values[0]);
            }
            symmetric => symmetric.apply(values, axis),
        }
    }
}
