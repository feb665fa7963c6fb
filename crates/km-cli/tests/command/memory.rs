//! Files within the limits that memory cannot hold.

use crate::Folder;

#[test]
fn a_reader_that_runs_out_of_memory_says_how_much_it_needs() {
    let tall = r#"{"q": [1], "A_data": [], "A_indices": [], "A_indptr": [0, 0],
        "A_shape": [10000000, 1], "u": 1}"#;
    let keys = String::from_iter((0..500_000).map(|k| format!(r#""k{k}": 0, "#)));
    for text in [
        tall.into(),
        format!(r#"{{{keys}"q": [1]}}"#),
        format!("min\nx\nst\nc: x{} >= 1\nend", " + x".repeat(3_000_000)),
        format!("ROWS\n G r\nCOLUMNS\n{}ENDATA", " x r 1 r 1\n".repeat(1_500_000)),
    ] {
        let folder = Folder::with("p", &text);
        let run = folder.after("ulimit -v 200000", "solve p").output().unwrap();
        let message = String::from_utf8_lossy(&run.stderr);
        assert!(run.status.code() == Some(2) && message.contains("MiB of memory"), "{message}");
    }
}

#[test]
fn so_does_a_solver() {
    let rows =
        r#""q": [1], "A_data": [-1], "A_indices": [0], "A_indptr": [0, 1], "A_shape": [999999, 1]"#;
    for sides in [r#""u": 1"#, r#""b": 0, "cone_exponential": 333333"#] {
        let folder = Folder::with("p", &format!("{{{rows}, {sides}}}"));
        for command in ["solve p --threads 1", "train p --output m"] {
            let run = folder.after("ulimit -v 600000", command).output().unwrap();
            let message = String::from_utf8_lossy(&run.stderr);
            assert!(run.status.code() == Some(2), "{message}");
            assert!(message.contains("the solver needs another 1"), "{message}");
        }
    }
}
