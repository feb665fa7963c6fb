//! Where results go.

use crate::{Folder, PAIR};

#[test]
fn names_head_the_table_and_stay_text() {
    let mps = "ROWS\n N cost\n G =cap\n G a,b\nCOLUMNS\n @x cost 1 =cap 1\n a,b cost 1 a,b 1\nRHS\n r =cap 2\nENDATA";
    let folder = Folder::with("p.mps", mps);
    let header = |flag: &str| {
        let summary = folder.succeed(&format!("solve p.mps --output a.csv {flag}")).stdout;
        assert_eq!(summary.contains("@x = 2, a,b = "), !flag.is_empty(), "{summary}");
        folder.read("a.csv").lines().next().unwrap().split_once("seconds,").unwrap().1.to_owned()
    };
    assert_eq!(header(""), "x0,x1,y0,y1,y2,y3");
    assert_eq!(header("--names"), r#"'@x,"a,b",'=cap,"a,b (y1)",'@x (bound),"a,b (bound)""#);
}

#[test]
fn a_read_only_file_is_kept() {
    let folder = Folder::with("p.json", PAIR);
    folder.write("a.csv", "precious");
    let mut permissions = std::fs::metadata(folder.path("a.csv")).unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(folder.path("a.csv"), permissions).unwrap();
    folder
        .refuse("solve p.json --output a.csv", "a.csv: cannot write there: the file is read-only");
    assert_eq!(folder.read("a.csv"), "precious");
}

#[cfg(unix)]
#[test]
fn links_are_written_through() {
    let folder = Folder::with("p.json", PAIR);
    std::os::unix::fs::symlink("absent.csv", folder.path("dangling.csv")).unwrap();
    folder.succeed("solve p.json --output dangling.csv");
    assert!(folder.path("dangling.csv").is_symlink());
    assert_eq!(folder.read("absent.csv").lines().count(), 3);

    folder.write("first.csv", &"long\n".repeat(1000));
    std::fs::hard_link(folder.path("first.csv"), folder.path("second.csv")).unwrap();
    folder.succeed("solve p.json --output first.csv");
    assert_eq!(folder.read("second.csv").lines().count(), 3);
}

#[cfg(unix)]
#[test]
fn standard_output_is_appended_to_and_holds_the_file_alone() {
    let folder = Folder::with("p.json", PAIR);
    let redirected = |arguments: &str| {
        folder.write("log", "before\n");
        let log = std::fs::File::options().append(true).open(folder.path("log")).unwrap();
        let run = folder.command(arguments).stdout(log).output().unwrap();
        assert!(
            run.status.success() && String::from_utf8_lossy(&run.stderr).contains("2 instances")
        );
        folder.read("log").strip_prefix("before\n").unwrap().to_owned()
    };
    assert!(
        redirected("train p.json --output m --report /dev/stdout").trim_end().ends_with("</html>")
    );
    assert_eq!(redirected("train p.json --output /dev/stdout"), folder.read("m"));
    let piped = folder.command("train p.json --output /dev/stdout").output().unwrap();
    assert_eq!(piped.stdout, std::fs::read(folder.path("m")).unwrap());
    folder.refuse("train p.json --output /dev/stdout --report /dev/stdout", "choose another name");
}

#[test]
fn control_characters_reach_neither_the_terminal_nor_the_table() {
    let name = "a\x1bc\x07\u{9b}\u{202e}";
    let lp = format!("min\n {name}\nst\n {name}: {name} >= 1\nend");
    let folder = Folder::with("p\x1b.lp", &lp);
    folder.write("bad.lp", &lp.replace("end", &format!("generals\n {name}\nend")));
    let key = serde_json::to_string(name).unwrap();
    folder.write("p.json", &PAIR.replace('}', &format!(", {key}: 1}}")));
    for arguments in ["p\x1b.lp --names --output a.csv", "bad.lp", "p.json", "p.json --model m\x1b"]
    {
        let run = folder.run(&format!("solve {arguments}"));
        for text in [run.stdout + &run.stderr, folder.read("a.csv")] {
            assert!(text.contains('\u{fffd}'), "{text:?}");
            assert!(!text.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{text:?}");
        }
    }
}
