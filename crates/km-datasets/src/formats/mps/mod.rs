//! MPS and its quadratic extension QPS, in fixed and free format.
//!
//! `card` splits a line into fields, `section` knows the headers, and `program` gives the fields
//! their meaning, as the `parts` of a problem.

mod card;
mod parts;
mod program;
mod section;

use super::{Dataset, malformed};
use crate::{Error, Result};
use card::Layout;
use program::Program;
use section::Section;

/// Nothing in a file says which format it has. Only a name with a space or a blank column name
/// needs fixed columns, and either one derails the free reading, so that is tried first.
pub(super) fn read(text: &str) -> Result<Dataset> {
    let program = parse(text, Layout::Free).or_else(|free| {
        // The reading that got further is the one that the file was meant for.
        parse(text, Layout::Fixed).map_err(|fixed| if fixed.0 > free.0 { fixed } else { free })
    });
    program.map_err(|(line, error)| error.at(format!("line {line}")))?.finish()
}

/// Fails with the number of the line.
fn parse(text: &str, layout: Layout) -> Result<Program, (usize, Error)> {
    let (mut program, mut section, mut last) = (Program::default(), Section::Start, 0);
    for (number, line) in (1..).zip(text.lines()) {
        (last, program.repeats.line) = (number, number);
        read_line(line, layout, &mut section, &mut program).map_err(|error| (number, error))?;
    }
    if section != Section::End {
        return Err((last, malformed("the file ends without ENDATA, so it may be truncated")));
    }
    Ok(program)
}

fn read_line(
    line: &str,
    layout: Layout,
    section: &mut Section,
    program: &mut Program,
) -> Result<()> {
    if matches!(section, Section::Start | Section::Name) {
        program.comment(line);
    }
    // An indented `*` can start a name, unless it stands alone.
    if line.starts_with('*') || matches!(line.split_whitespace().next(), None | Some("*")) {
        return Ok(());
    }
    let Some((next, argument)) = section.header(line)? else {
        return program.read(*section, line, layout);
    };
    *section = next;
    program.begin(next, argument)
}
