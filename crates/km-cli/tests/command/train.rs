use crate::{Folder, PAIR};

#[test]
fn a_trained_model_speeds_up_unseen_instances_and_fits_no_other_problem() {
    let folder = Folder::with("other.json", PAIR);
    folder.succeed("example masses --count 1 --output p.json");
    // A slowly changing cost, as in closed loop, keeps the training short.
    let mut family: serde_json::Value = serde_json::from_str(&folder.read("p.json")).unwrap();
    let cost: Vec<f64> = serde_json::from_value(family["q"][0].clone()).unwrap();
    for (name, phase) in [("p.json", 0.0), ("unseen.json", 0.5)] {
        let scale = |k: usize| 1.0 + 0.05 * (k as f64 + phase).sin();
        family["q"] = (0..40).map(|k| Vec::from_iter(cost.iter().map(|q| scale(k) * q))).collect();
        folder.write(name, &family.to_string());
    }
    let run = folder.succeed("train p.json --output m.km --report r.html");
    assert!(run.stdout.contains("Kept: ") && run.stdout.contains("on the test part"));
    assert!(folder.read("r.html").contains("<svg"));

    let before = folder.succeed("solve unseen.json --json").total_iterations();
    let after = folder.succeed("solve unseen.json --json --model m.km").total_iterations();
    assert!(after < before, "{after} iterations with the model and {before} without");
    folder.refuse("solve other.json --model m.km", "m.km: the model was made for another problem");
}

#[test]
fn the_dispatch_example_trains_to_a_model_that_solves_unseen_instances_at_once() {
    let folder = Folder::new();
    folder.succeed("example dispatch --count 60 --output p.npz");
    folder.succeed("example dispatch --count 10 --seed 1 --output unseen.npz");
    let summary = folder.succeed("train p.npz --output m.km --report r.html").stdout;
    let gain = summary.lines().nth(2).unwrap();
    assert!(gain.contains("times as fast on 12 unseen instances. 99% take at most"), "{summary}");
    assert!(summary.contains("active set") && folder.read("r.html").contains("times as fast"));
    let before = folder.succeed("solve unseen.npz --json").total_iterations();
    let after = folder.succeed("solve unseen.npz --json --model m.km").total_iterations();
    assert!(5 * after < before, "{after} iterations with the model and {before} without");
}

#[test]
fn too_few_instances_give_a_model_that_changes_nothing() {
    let folder = Folder::with("p.json", PAIR);
    assert!(
        folder.succeed("train p.json --output m.km --report r.html").stdout.contains("too few")
    );
    let with = folder.succeed("solve p.json --json --model m.km");
    assert_eq!(with.column("x"), folder.succeed("solve p.json --json").column("x"));
}

#[test]
fn the_time_limit_saves_a_usable_model() {
    let folder = Folder::new();
    folder.succeed("example masses --count 100 --output p.npz");
    assert!(folder.succeed("train p.npz --output m.km --time-limit 0").stdout.contains("stopped"));
    folder.succeed("solve p.npz --model m.km");
}

#[cfg(unix)]
#[test]
fn ctrl_c_saves_a_usable_model() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    folder.succeed("example masses --count 500 --output p.npz");
    let mut command = folder.command("train p.npz --output m.km");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The first stage is announced once the handler is in place.
    let mut stages = BufReader::new(child.stderr.take().unwrap()).lines();
    stages.next().unwrap().unwrap();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("stopped"));
    folder.succeed("solve p.npz --model m.km");
}
