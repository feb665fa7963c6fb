//! The `km` command: solve and learn families of quadratic and cone programs.

mod arguments;
mod destination;
mod example;
mod signals;
mod solve;
mod summary;
mod tally;
mod terminal;
mod train;

use clap::Parser;
use std::ffi::OsString;

const BAD_INPUT: u8 = 2;

const EXAMPLES: &str = "\
Examples:
  km example landing --output landing.npz     write a family of rocket landings
  km solve landing.npz                        solve it
  km train landing.npz --output landing.km    learn from it
  km solve landing.npz --model landing.km     solve it faster

Exit code: 0 if all went well, 1 if some instance was not solved, 2 for bad input.";

/// Solves families of convex quadratic and cone programs, and learns to solve them faster.
///
/// A QP is  min ½xᵀPx + qᵀx + r  subject to  l ≤ Ax ≤ u.  A family shares P and A,
/// or their pattern.
///
/// A cone program has  Ax + s = b, s ∈ K  in place of the bounds. Its file has the key b and
/// some of cone_zero, cone_nonnegative, cone_second_order, cone_semidefinite, cone_exponential
/// and cone_power, or the keys of SCS, CVXOPT or ECOS.
#[derive(Debug, Parser)]
#[command(name = "km", version, after_help = EXAMPLES)]
enum Command {
    Example(example::Arguments),
    Solve(solve::Arguments),
    Train(train::Arguments),
}

/// Runs the command as the whole work of this process, and returns its exit code. The first argument is
/// the program's name. It takes over the process's signals, and may exit.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let result = match Command::parse_from(arguments) {
        Command::Example(arguments) => example::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Train(arguments) => train::run(&arguments),
    };
    result.unwrap_or_else(|error| {
        terminal::note(format_args!("error: {error:#}"));
        BAD_INPUT
    })
}
