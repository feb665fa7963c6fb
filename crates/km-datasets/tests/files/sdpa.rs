//! SDPA's sparse format.

use crate::{assert_fails, assert_warns, dense, encodings, read_any};
use std::f64::consts::SQRT_2;

const SAMPLE: &str = "\"A comment\n* and another\n2 = mDIM\n2 = nBLOCK\n(2, -1) = bLOCKsTRUCT\n\
    {+1.0,\n 2.5D0}\n0 1 1 2 3\n1 1 1 1 4\n1 2 1 1 5\n2 1 2 1 -1e0 * the lower triangle\n";

#[test]
fn the_slack_is_the_sum_of_the_matrices() {
    let dataset = read_any(SAMPLE).unwrap();
    let (cones, instance) = (dataset.cones.as_ref().unwrap(), dataset.instances.get(0).unwrap());
    assert_eq!((cones.nonnegative, &cones.semidefinite[..]), (1, &[2][..]));
    assert_eq!((instance.q, instance.u), (&[1.0, 2.5][..], &[0.0, 0.0, -3.0 * SQRT_2, 0.0][..]));
    assert_eq!(dense(dataset.problem.a()), [[-5.0, 0.0], [-4.0, 0.0], [0.0, SQRT_2], [0.0, 0.0]]);
    assert!(dataset.warnings.is_empty());
    encodings(SAMPLE).iter().for_each(|bytes| assert_eq!(read_any(bytes).unwrap(), dataset));
}

#[test]
fn damage_gets_its_line_and_its_cause() {
    for (old, new, words) in [
        ("2 = mDIM", "2.5", "line 3: the number of variables is 2.5"),
        ("2 = mDIM", "1", "line 7: an entry is"),
        ("2 = nBLOCK", "1", "line 5: there should be 1 for the orders"),
        ("2 = nBLOCK", "1e15", "line 4: the number of blocks"),
        ("(2, -1)", "2 0", "line 5: a block has the order 0"),
        ("(2, -1)", "2001 -1", "line 5: the order of a semidefinite block"),
        ("(2, -1)", "2 -1e12", "line 5: the number of rows"),
        ("2.5D0", "nan", "line 7: the costs: `nan` is not a finite number"),
        (
            "0 1 1 2 3",
            "0 1 1 2",
            "line 8: an entry is a matrix, a block, a row, a column and a value",
        ),
        ("0 1 1 2 3", "3 1 1 2 3", "line 8: the matrix is `3`, but must be from 0 to 2"),
        ("0 1 1 2 3", "0 0 1 2 3", "line 8: the block is `0`"),
        ("0 1 1 2 3", "0 1 1 3 3", "line 8: the column is `3`"),
        ("0 1 1 2 3", "0 1 1 2 1.7e308", "line 8: the value is too large"),
        ("0 1 1 2 3", "2 1 1 2 3", "line 11: line 8 gave this entry or its mirror image"),
        ("0 1 1 2 3", "*INTEGER\n*1", "`*INTEGER` section"),
    ] {
        assert_fails(read_any(SAMPLE.replace(old, new)), words);
    }
    assert_fails(read_any("1 \n1\n-2\n1\n1 1 1 2 1\n"), "line 5: block 1 is diagonal");
    assert_fails(read_any("2\n1\n"), "line 2: the file ends before the orders");
    assert_warns(&read_any(&SAMPLE[..SAMPLE.find("2 1 2 1").unwrap()]).unwrap(), "cut off");
}

#[test]
fn mutations_are_read_or_refused_in_one_printable_line() {
    let count = std::env::var("KM_MUTATIONS").map_or(2000, |count| count.parse().unwrap());
    let mut rng = km_core::Rng::new(0);
    for _ in 0..count {
        match read_any(crate::mutations::damaged(SAMPLE.as_bytes(), &mut rng)) {
            Ok(dataset) => dataset.cones.unwrap().check(dataset.problem.constraints()).unwrap(),
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{error}"),
        }
    }
}
