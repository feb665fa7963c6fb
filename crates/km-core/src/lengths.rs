//! The in-place methods have no `Result`, so they answer a slice of the wrong length with NaN.

/// Unless the slices have these lengths, fills the outputs with NaN and returns.
macro_rules! require_lengths {
    ($input:ident: $len:expr => return $out_len:expr) => {
        if $input.len() != $len {
            return vec![f64::NAN; $out_len];
        }
    };
    ($len:expr; $($input:ident),+ => $out:ident) => {
        let len = $len;
        require_lengths!($($input: len),+ => $out: len);
    };
    ($($input:ident: $input_len:expr),+ => $($out:ident: $out_len:expr),+) => {
        if $($input.len() != $input_len)||+ || $($out.len() != $out_len)||+ {
            $($crate::lengths::spoil($out);)+
            return;
        }
    };
}

#[cold]
pub fn spoil(out: &mut [f64]) {
    out.fill(f64::NAN);
}
