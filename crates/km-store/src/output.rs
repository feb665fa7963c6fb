//! Writing where a shell's `>` would, without ever leaving half of a file.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::TempPath;

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

/// The temporary files of this process, some of which may be gone. It is locked while one is made and
/// while a file is overwritten, so that [`Output::exit`] comes before or after.
static PARTIAL: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn partial_files() -> MutexGuard<'static, Vec<PathBuf>> {
    PARTIAL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes `bytes` under a temporary name and renames that to `path`, so that a failure leaves
/// what was there. A link is followed, a device or pipe is written directly, and a read-only file is
/// refused.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut output = Output::create(path, false)?;
    output.write_all(bytes)?;
    output.commit()
}

/// What is written reaches a regular file only on [`commit`](Self::commit).
#[derive(Debug)]
pub struct Output {
    file: File,
    finish: Finish,
}

#[derive(Debug)]
enum Finish {
    Written,
    Rename(TempPath, PathBuf),
    /// Into a stream, or into a file that a new one cannot stand in for.
    Copy {
        target: File,
        replaces: bool,
    },
}

impl Output {
    /// With `seeks` it can seek even if `path` is a pipe.
    pub fn create(path: &Path, seeks: bool) -> io::Result<Self> {
        let staged = |target, replaces| {
            Ok(Self { file: tempfile::tempfile()?, finish: Finish::Copy { target, replaces } })
        };
        let (target, existing) = (Self::target(path), fs::metadata(path).ok());
        if Self::is_stream(path) {
            let open = || File::options().append(true).open(path);
            let file = standard_stream(path, [1, 2]).map_or_else(open, Ok)?;
            return if seeks {
                staged(file, false)
            } else {
                Ok(Self { file, finish: Finish::Written })
            };
        }
        if existing.as_ref().is_some_and(|metadata| metadata.permissions().readonly()) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
        }
        let old = match File::options().write(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened?),
        };
        // Opened as any new file is, so that it gets the usual permissions and not private ones.
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let new = tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), |name| {
            let mut partial = partial_files();
            partial.retain(|name| name.exists());
            File::create_new(name).inspect(|_| partial.push(name.into()))
        });
        if let Some(old) = old {
            let metadata = old.metadata()?;
            match &new {
                Ok(new) if can_replace(&metadata, &new.as_file().metadata()?) => {
                    new.as_file().set_permissions(metadata.permissions())?;
                }
                _ => return staged(old, true),
            }
        }
        let (file, partial) = new?.into_parts();
        Ok(Self { file, finish: Finish::Rename(partial, target) })
    }

    /// Ends the process, and leaves what was there for each output that is not committed.
    pub fn exit(code: i32) -> ! {
        let partial = partial_files();
        partial.iter().for_each(|name| drop(fs::remove_file(name)));
        std::process::exit(code)
    }

    /// Where the links from `path` end. Nothing need be there.
    pub fn target(path: &Path) -> PathBuf {
        links(path).last().unwrap_or_default()
    }

    /// Whether `path` is a device, a pipe or a file that this process was given open.
    pub fn is_stream(path: &Path) -> bool {
        let is_descriptor = |link: PathBuf| {
            let folder = link.parent().and_then(|folder| folder.canonicalize().ok());
            folder.is_some_and(|f| {
                f.ends_with("fd") && (f.starts_with("/proc") || f.starts_with("/dev"))
            })
        };
        fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
            || links(path).any(is_descriptor)
            || standard_stream(path, [1, 2]).is_some()
    }

    /// Whether this process's standard output goes to `path` too.
    pub fn is_standard_output(path: &Path) -> bool {
        standard_stream(path, [1]).is_some()
    }

    /// The temporary file, if it has a name.
    pub fn partial(&self) -> Option<&Path> {
        if let Finish::Rename(partial, _) = &self.finish { Some(partial) } else { None }
    }

    /// A file with no name, if possible on the same disk.
    pub fn scratch(&self) -> io::Result<File> {
        self.partial().and_then(Path::parent).map_or_else(tempfile::tempfile, tempfile::tempfile_in)
    }

    /// Puts what was written in its place.
    pub fn commit(mut self) -> io::Result<()> {
        match self.finish {
            Finish::Written => Ok(()),
            Finish::Rename(partial, target) => {
                self.file.sync_all()?;
                partial.persist(target).map_err(|failure| failure.error)
            }
            Finish::Copy { mut target, replaces } => {
                // A stream may never take all of it, so an exit does not wait for one.
                let _whole = replaces.then(partial_files);
                self.file.rewind()?;
                let length = io::copy(&mut self.file, &mut target)?;
                if replaces { target.set_len(length) } else { Ok(()) }
            }
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Seek for Output {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

/// `path`, and what each link on the way points to.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS)
}

/// A renamed file would lose the old one's owner and its other names.
#[cfg(unix)]
fn can_replace(old: &fs::Metadata, new: &fs::Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (old.nlink(), old.uid(), old.gid(), old.dev()) == (1, new.uid(), new.gid(), new.dev())
}

/// Descriptor 1 or 2, if it goes to `path`. Opening that again would not share its position.
#[cfg(unix)]
fn standard_stream<const N: usize>(path: &Path, numbers: [u8; N]) -> Option<File> {
    use std::os::{fd::AsFd, unix::fs::MetadataExt};
    let (wanted, stdout, stderr) = (fs::metadata(path).ok()?, io::stdout(), io::stderr());
    numbers.into_iter().find_map(|number| {
        let descriptor = if number == 1 { stdout.as_fd() } else { stderr.as_fd() };
        let file = File::from(descriptor.try_clone_to_owned().ok()?);
        let found = file.metadata().ok()?;
        ((found.dev(), found.ino()) == (wanted.dev(), wanted.ino())).then_some(file)
    })
}

#[cfg(not(unix))]
fn can_replace(_: &fs::Metadata, _: &fs::Metadata) -> bool {
    true
}

#[cfg(not(unix))]
fn standard_stream<const N: usize>(_: &Path, _: [u8; N]) -> Option<File> {
    None
}
