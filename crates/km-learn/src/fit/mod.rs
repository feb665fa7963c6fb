//! One file for each part of a model that can be learned.

mod active_sets;
mod constants;
mod correction;
mod encoder;
mod examples;
mod independence;
mod jacobian;
mod live_switches;
mod nearest;
mod network;
mod perceptron;

pub use active_sets::Clusters;
pub use constants::{constants, memory};
pub use correction::corrections;
pub use encoder::{MOST_COMPONENTS, encoder};
pub use examples::Examples;
pub use independence::look_independent;
pub use jacobian::jacobian;
pub use nearest::{KEY_LENGTH, nearest};
pub use network::network;

/// At most `most` indices below `len`, evenly spread.
pub fn spread(len: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let count = len.min(most.max(1));
    (0..count).map(move |k| k * len / count)
}
