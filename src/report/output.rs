//! Output files, which appear whole or not at all.

use crate::format::Error;
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use tempfile::{NamedTempFile, TempPath};

/// What a file's extension asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An export with everything that a plot needs, or a model.
    Json,
    /// An export with one row for each segment.
    Csv,
    /// A plot in vector form.
    Svg,
    /// A plot in pixels.
    Png,
    /// A model in its own language.
    Hyb,
    /// A model's automata, for Graphviz.
    Dot,
}

/// A path that was found writable, so that a slip in it shows before a long analysis and not after.
#[derive(Clone, Debug)]
pub struct OutputFile {
    path: PathBuf,
    format: Format,
}

impl OutputFile {
    /// Checks the extension, and that a file can be made there. It leaves nothing behind.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self, Error> {
        let path = path.into();
        let format = match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .as_deref()
        {
            Some("json") => Format::Json,
            Some("csv") => Format::Csv,
            Some("svg") => Format::Svg,
            Some("png") => Format::Png,
            Some("hyb") => Format::Hyb,
            Some("dot" | "gv") => Format::Dot,
            _ => {
                return Err(failure(
                    &path,
                    "a plot ends in .svg or .png, an export in .json or .csv, and a model in .hyb, .json or .dot",
                ));
            }
        };
        let file = Self { path, format };
        if file.path.is_dir() {
            return Err(failure(&file.path, "it is a directory"));
        }
        file.draft(|path| File::create_new(path)).map_err(|error| failure(&file.path, error))?;
        Ok(file)
    }

    /// A file of rows of text, whatever its name.
    pub(super) fn table(path: PathBuf) -> Self {
        Self { path, format: Format::Csv }
    }

    /// The format that the extension names.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The error for a result that is to be saved in the format of a model.
    pub(super) fn unfit(&self) -> Error {
        failure(&self.path, "only a model is saved in this format")
    }

    /// The file that will be replaced: the path, or what it links to.
    fn target(&self) -> PathBuf {
        self.path.canonicalize().unwrap_or_else(|_| self.path.clone())
    }

    fn directory(&self) -> PathBuf {
        self.target()
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty())
            .unwrap_or(Path::new("."))
            .into()
    }

    /// A file beside the target with a name of its own, which `make` creates.
    fn draft<T>(&self, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
        tempfile::Builder::new().prefix(".hybound-").make_in(self.directory(), make)
    }

    /// A draft with the content. It gets its name only when it is whole, so a process that is killed
    /// while it writes leaves nothing behind.
    fn finished(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<TempPath> {
        let mut nameless =
            linkable(&self.directory()).or_else(|_| tempfile::tempfile_in(self.directory()))?;
        buffered(&nameless, content)?;
        if let Ok(draft) = self.draft(|path| link(&nameless, path)) {
            return Ok(draft.into_temp_path());
        }
        // Opened as any new file is, and not with the private permissions of a temporary one.
        let mut draft = self.draft(|path| File::create_new(path))?;
        nameless.rewind()?;
        io::copy(&mut nameless, draft.as_file_mut())?;
        Ok(draft.into_temp_path())
    }

    pub(crate) fn write(&self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        let attempt = || {
            let target = self.target();
            let existing = std::fs::metadata(&target).ok();
            if existing.as_ref().is_some_and(|about| !about.is_file()) {
                // A pipe or a device is written to, not replaced.
                return buffered(File::create(&target)?, content);
            }
            let draft = self.finished(content)?;
            if let Some(about) = existing {
                std::fs::set_permissions(&draft, about.permissions())?;
            }
            draft.persist(target).map_err(|failed| failed.error)
        };
        attempt().map_err(|error| failure(&self.path, error))
    }
}

/// A file without a name, which [`link`] can give one.
#[cfg(target_os = "linux")]
fn linkable(directory: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags, open};
    Ok(open(directory, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666))?.into())
}

#[cfg(target_os = "linux")]
fn link(file: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let own = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    Ok(linkat(CWD, own, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
fn linkable(_: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(not(target_os = "linux"))]
fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn buffered(file: impl Write, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, file);
    content(&mut out)?;
    out.flush()
}

fn failure(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot write {}: {cause}", path.display()))
}
