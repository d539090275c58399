//! Running the examples as a script would.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// Builds the examples, which `cargo test --test system` alone does not, and gives their folder.
fn directory() -> &'static Path {
    static DIRECTORY: OnceLock<PathBuf> = OnceLock::new();
    DIRECTORY.get_or_init(|| {
        let own = std::env::current_exe().unwrap();
        let profile = own.ancestors().nth(2).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--quiet", "--examples"]);
        if profile.ends_with("release") {
            cargo.arg("--release");
        }
        cargo.arg("--target-dir").arg(profile.parent().unwrap());
        assert!(
            cargo
                .current_dir(env!("CARGO_MANIFEST_DIR"))
                .status()
                .unwrap()
                .success()
        );
        profile.join("examples")
    })
}

/// An example with these space-separated arguments.
pub fn example(name: &str, arguments: &str) -> Command {
    let mut command = Command::new(directory().join(name));
    command.args(arguments.split_whitespace());
    command
}

/// What a program did.
#[derive(Debug, PartialEq)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn last_line(&self) -> &str {
        self.stdout.lines().last().unwrap_or_default()
    }

    #[track_caller]
    pub fn ends(&self, code: i32, last_line: &str) -> &Self {
        assert_eq!(
            (self.code, self.last_line()),
            (code, last_line),
            "{self:#?}"
        );
        self
    }

    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert!(
            self.stdout.contains(text),
            "no {text:?} in\n{}",
            self.stdout
        );
        self
    }

    /// Exit code 2, with this cause on standard error.
    #[track_caller]
    pub fn refuses(&self, cause: &str) -> &Self {
        assert!(
            self.code == 2 && self.stderr.contains(cause),
            "no {cause:?} in {self:#?}"
        );
        self
    }
}

/// The exit code of a program whose output nobody reads. It must say nothing on standard error.
pub fn code_with_closed_pipe(command: &mut Command) -> i32 {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let run = Run::of(command.stdout(Stdio::from(writer)));
    assert_eq!(run.stderr, "");
    run.code
}

/// A file that is removed when it is dropped.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(contents: impl AsRef<[u8]>) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!(
            "{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        );
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::write(&path, contents).unwrap();
        Self(path)
    }
}

impl AsRef<OsStr> for Scratch {
    fn as_ref(&self) -> &OsStr {
        self.0.as_ref()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.0);
    }
}

/// A file of the recorded data.
pub fn data(name: &str) -> PathBuf {
    let root = std::env::var_os("IOLINK_DATA").expect("IOLINK_DATA is not set");
    let path = Path::new(&root).join(name);
    assert!(path.is_file(), "{} is missing", path.display());
    path
}

/// Text as Windows saves it for "Unicode": UTF-16, little-endian, with a byte order mark.
pub fn utf16(text: &str) -> Vec<u8> {
    let units = std::iter::once(0xFEFF).chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

#[test]
fn quickstart_identifies_the_sensor_and_reads_it() {
    let run = Run::of(&mut example("quickstart", ""));
    assert_eq!(run.code, 0, "{run:#?}");
    run.prints("vendor 65535, device 42: Operate, COM2");
    let data = run
        .stdout
        .lines()
        .filter(|line| line.starts_with("process data"));
    assert_eq!(data.collect::<std::collections::HashSet<_>>().len(), 3);
}
