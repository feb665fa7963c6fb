//! SVG plots, and a self-contained HTML page to hold them.
//!
//! ```
//! use km_report::{Page, Plot, Series};
//!
//! let svg = Plot::new("iteration", "residual")
//!     .log_y()
//!     .with(Series::indexed("plain", [1.0, 0.1, 0.01]))
//!     .to_svg()?;
//! let html = Page::new("A run").figure(&svg, "The residual falls <fast>.").to_html();
//! assert!(html.contains("<svg") && html.contains("&lt;fast&gt;"));
//! # Ok::<(), km_report::Error>(())
//! ```

#[doc(hidden)]
pub mod dots;
#[doc(hidden)]
pub mod figures;
mod page;
mod plot;
mod style;
mod table;

pub use page::Page;
pub use plot::{Plot, Series};
pub use table::Table;

/// A figure that could not be drawn.
#[derive(Debug, thiserror::Error)]
#[error("cannot draw the figure: {0}")]
pub struct Error(String);
