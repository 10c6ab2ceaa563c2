//! What the program does to files, and when it runs out of time or memory.

use crate::folder::Folder;

const DECAY: &str = "var x, y; flow x' = -x^2, y' = x; init x in [0.9, 1], y == 0; horizon 10";

#[test]
fn an_output_never_replaces_the_companion_file() {
    let folder = Folder::with("");
    let config = include_str!("../../models/imported/tanks.cfg");
    folder.write("m.xml", include_str!("../../models/imported/tanks.xml"));
    for (command, name) in [
        ("analyze --export", "c.json"),
        ("simulate --export", "c.csv"),
        ("synthesize --plot", "c.svg"),
        ("compare --steps 1 --plot", "c.png"),
    ] {
        folder.write(name, config);
        let (_, error) = folder.run(&format!("{command} {name} m.xml --config {name}"), 2);
        assert!(error.contains("would be overwritten"), "{error}");
        assert_eq!(folder.read(name), config);
    }
}

#[test]
fn json_after_a_comment_gets_advice_about_json() {
    for comment in ["// a tank\n", "# a tank\n# two lines\n", "/* a tank */ "] {
        let folder = Folder::with("");
        folder.write("m.json", &format!("{comment}{{\"variables\": [{{\"name\": \"x\"}}]}}"));
        let (_, error) = folder.run("analyze m.json", 2);
        assert!(
            error.contains("a model in JSON cannot have comments") && error.contains("m.json:1:1"),
            "{error}"
        );
    }
}

#[test]
fn a_simulation_takes_a_timeout() {
    let folder = Folder::with(DECAY);
    assert_eq!(folder.json("simulate m.hyb --timeout 0", 3)["runs"].as_array().unwrap().len(), 0);
    assert_eq!(folder.json("simulate m.hyb --timeout 1000", 0)["runs"].as_array().unwrap().len(), 20);
}

#[cfg(target_os = "linux")]
#[test]
fn a_process_that_is_killed_while_it_writes_leaves_no_file() {
    let folder = Folder::with(DECAY);
    let mut command = folder.command("analyze m.hyb --step 2e-5 --export e.json");
    let mut child = command.stdout(std::process::Stdio::null()).spawn().unwrap();
    let is_writing = || {
        let open = std::fs::read_dir(format!("/proc/{}/fd", child.id())).into_iter().flatten().flatten();
        let mut own = open
            .filter(|fd| std::fs::read_link(fd.path()).is_ok_and(|file| file.starts_with(folder.0.path())));
        own.any(|fd| std::fs::metadata(fd.path()).is_ok_and(|file| file.len() > 10_000))
    };
    while !is_writing() && !folder.0.path().join("e.json").exists() {
        std::thread::yield_now();
    }
    // SAFETY: the child has not been waited for, so the number is still its own.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGTERM) };
    child.wait().unwrap();
    let names = std::fs::read_dir(folder.0.path()).unwrap().map(|entry| entry.unwrap().file_name());
    assert!(names.into_iter().all(|name| name == "m.hyb" || name == "e.json"));
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_unknown() {
    use std::os::unix::process::CommandExt;
    let folder = Folder::with(DECAY);
    let mut command = folder.command("compare m.hyb --steps 1e-5 --json --threads 1");
    let limit = libc::rlimit { rlim_cur: 160 << 20, rlim_max: 160 << 20 };
    // SAFETY: `setrlimit` is safe to call between `fork` and `exec`.
    unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_DATA, &limit))) };
    let output = command.output().unwrap();
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &result["reason"]), (Some(3), &"the machine ran out of memory".into()));
}
