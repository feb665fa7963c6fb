use crate::{Folder, PAIR, assert_near};
use serde_json::Value;
use std::process::Stdio;

#[test]
fn json_has_one_object_for_each_instance_with_the_known_answers() {
    let run = Folder::with("p.json", PAIR).succeed("solve p.json --json");
    assert!(run.stdout.starts_with(r#"{"instance":0,"status":"solved","objective":"#));
    let records = run.records();
    assert_eq!((records.len(), records[0].as_object().unwrap().len()), (2, 8));
    assert_near(&records[0]["objective"], -1.75);
    assert_near(&records[0]["x"][1], 0.5);
    assert_near(&records[0]["y"][0], 1.5);
    assert_near(&records[1]["x"][0], -1.0);
    assert_eq!(run.stderr, "");
}

#[test]
fn every_example_is_solved_in_order_with_the_same_bits_on_any_thread_count() {
    let folder = Folder::new();
    for name in ["masses", "portfolio", "lasso"] {
        folder.succeed(&format!("example {name} --count 40 --output p.npz"));
        let [one, two] =
            [1, 2].map(|n| folder.succeed(&format!("solve p.npz --json --threads {n}")));
        assert_eq!(two.column("instance"), Vec::from_iter((0..40).map(Value::from)));
        for key in ["x", "y", "objective", "iterations"] {
            assert_eq!(one.column(key), two.column(key));
        }
        assert!(folder.succeed("solve p.npz").stdout.contains("40 of 40"));
    }
}

#[test]
fn a_warm_start_shortens_a_repeated_instance() {
    let folder = Folder::new();
    folder.succeed("example masses --count 1 --output p.json");
    let mut family: Value = serde_json::from_str(&folder.read("p.json")).unwrap();
    family["q"] = vec![family["q"][0].clone(); 20].into();
    folder.write("p.json", &family.to_string());
    let cold = folder.succeed("solve p.json --json").total_iterations();
    assert!(folder.succeed("solve p.json --json --warm-start").total_iterations() < cold);
}

#[test]
fn unsolved_instances_exit_with_one_and_are_named() {
    let family = r#"{"P": [[0]], "A": [[1], [1]], "q": [1],
        "l": [[0, 0], [2, null], [null, null]], "u": [null, 1]}"#;
    let folder = Folder::with("p.json", family);
    let run = folder.run("solve p.json --json");
    assert_eq!(run.column("status"), ["solved", "primal_infeasible", "dual_infeasible"]);
    assert_eq!((run.code, &run.column("objective")[1]), (1, &Value::Null));
    let summary = folder.run("solve p.json").stdout;
    assert!(summary.contains("1 of 3") && summary.contains("primal_infeasible  1 (instance 1)"));
}

#[test]
fn limits_have_their_own_statuses() {
    let folder = Folder::new();
    folder.succeed("example masses --count 1 --output p.npz");
    for (flag, status) in [("--max-iter 1", "iteration_limit"), ("--time-limit 0", "time_limit")] {
        let run = folder.run(&format!("solve p.npz --json {flag}"));
        assert_eq!((run.code, run.column("status")), (1, vec![status.into()]));
    }
    folder.succeed("solve p.npz --time-limit 1e300");
}

#[test]
fn a_maximum_is_reported_with_its_own_sign() {
    // 3 + 4x − x² is largest at x = 2.
    let text = "OBJSENSE MAX\nROWS\n N c\nCOLUMNS\n x c 4\nRHS\n b c -3\nQUADOBJ\n x x -2\nENDATA";
    let folder = Folder::with("p.qps", text);
    assert_near(&folder.succeed("solve p.qps --json").column("objective")[0], 7.0);
    folder.write("p.qps", &text.replace("-2", "2"));
    folder.refuse("solve p.qps", "p.qps: the cost is maximised");
}

#[test]
fn saved_solutions_are_the_printed_ones() {
    let folder = Folder::with("p.json", PAIR);
    let printed = folder.succeed("solve p.json --json --output a.json").records();
    assert_eq!(serde_json::from_str::<Vec<Value>>(&folder.read("a.json")).unwrap(), printed);

    folder.succeed("solve p.json --output a.csv");
    let table = folder.read("a.csv");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0][5..], ["solve_seconds", "x0", "x1", "y0"]);
    assert_eq!((rows.len(), &rows[2][..2]), (3, &["1", "solved"][..]));
    assert_eq!(rows[1][8].parse().ok(), printed[0]["y"][0].as_f64());

    folder.succeed("solve p.json --output a.npz");
    let x = printed.iter().flat_map(|record| record["x"].as_array().unwrap());
    let x: Vec<u8> = x.flat_map(|value| value.as_f64().unwrap().to_le_bytes()).collect();
    assert!(std::fs::read(folder.path("a.npz")).unwrap().windows(x.len()).any(|bytes| bytes == x));
}

#[test]
fn a_closed_pipe_is_no_error_and_the_file_is_still_saved() {
    let folder = Folder::new();
    folder.succeed("example masses --count 50 --output p.npz");
    for flags in ["", "--json", "--json --output a.csv"] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = folder.command(&format!("solve p.npz {flags}"));
        let output = command.stdout(closed).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
    assert_eq!(folder.read("a.csv").lines().count(), 51);
}

#[test]
fn the_summary_of_one_instance_shows_its_answer_in_plain_numbers() {
    let folder = Folder::with("p.json", r#"{"P": [[3, 0], [0, 1]], "q": [-1, 20]}"#);
    let summary = folder.succeed("solve p.json").stdout;
    assert!(
        summary.contains(" -200.1666667\n") && summary.contains(" 0.333333, -20\n"),
        "{summary}"
    );
}

#[test]
fn a_log_shows_each_step_and_changes_no_answer() {
    let folder = Folder::with("p.dat-s", "1\n1\n2\n1\n0 1 1 2 3\n1 1 1 1 1\n1 1 2 2 1\n");
    folder.succeed("example dispatch --count 2 --output p.npz");
    for file in ["p.dat-s", "p.npz"] {
        let [quiet, logged] =
            ["", "--verbose"].map(|flag| folder.succeed(&format!("solve {file} --json {flag}")));
        assert_eq!(quiet.column("x"), logged.column("x"));
        assert!(logged.stderr.matches("interior point").count() > 2, "{}", logged.stderr);
    }
    let text = folder.succeed("solve p.dat-s --verbose").stdout;
    assert!(
        text.contains("primal res") && text.contains("status: solved, objective 3.0000"),
        "{text}"
    );
}
