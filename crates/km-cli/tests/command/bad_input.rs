use crate::{Folder, PAIR};

#[test]
fn a_bad_file_is_named_and_leaves_the_output_as_it_was() {
    let folder = Folder::with("out.csv", "precious");
    for (text, words) in [
        (PAIR.replace("[null]", "[3]"), "instance 0, row 0: lower bound 3 exceeds upper bound 1"),
        (PAIR.replace("[0, 1]", "[0, -1]"), "P is not positive semidefinite"),
        (PAIR.replace("[[1, 1]]", "[[1]]"), "A is 1×1, but P has 2 columns"),
        (PAIR[..20].into(), "key `P`: the file is truncated"),
        (String::new(), "the file is empty"),
    ] {
        folder.write("p.json", &text);
        for command in ["solve", "train"] {
            folder
                .refuse(&format!("{command} p.json --output out.csv"), &format!("p.json: {words}"));
        }
    }
    folder.refuse("solve absent.npz --output out.csv", "absent.npz: ");
    assert_eq!(folder.read("out.csv"), "precious");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn a_bad_flag_is_named() {
    let folder = Folder::with("p.json", PAIR);
    for flag in ["eps 0", "eps nan", "eps -1e-3", "max-iter 0", "time-limit -1", "threads 0"] {
        let (name, _) = flag.split_once(' ').unwrap();
        folder.refuse(&format!("solve p.json --{flag}"), &format!("--{name}"));
    }
    folder.refuse("solve p.json --model p.json", "p.json: not a model file");
    folder.refuse("example masses --count 0 --output p.npz", "the number of instances");
    folder.refuse("example masses --output p.csv", "p.csv: problems are saved as");
}

#[test]
fn a_bad_destination_is_refused_before_the_input_is_read() {
    let folder = Folder::with("p.json", "broken");
    folder.refuse("solve p.json --output a.txt", "a.txt: solutions are saved as");
    folder.refuse("solve p.json --output absent/a.csv", "its folder does not exist");
    folder.refuse("train p.json --output .", "this is a folder");
    folder.refuse("train p.json --output m --report absent/a.html", "its folder does not exist");
    for arguments in [
        "solve p.json --output ./p.json",
        "solve p.json --model m.json --output m.json",
        "train p.json --output p.json",
        "train p.json --output m --report p.json",
        "train p.json --output m --report ./m",
    ] {
        folder.refuse(arguments, "choose another name");
    }
}

#[test]
fn an_ignored_key_gets_a_warning_beside_the_answers() {
    let folder = Folder::with("p.json", &PAIR.replace('}', r#", "top": [0, 0]}"#));
    let run = folder.succeed("solve p.json --json");
    assert!(run.stderr.starts_with("warning: p.json: key `top` is ignored"), "{}", run.stderr);
    assert_eq!(run.records().len(), 2);
}
