//! The one place where files become text, however they were saved, and where a diagnostic about that
//! text becomes an error for the caller.

use super::{Diagnostic, Severity};
use std::io::Read;
use std::path::Path;

/// Why a model or a result could not be read, analysed or written.
///
/// It displays as a complete message, with the offending line marked if there is one.
#[derive(Clone, Debug)]
pub struct Error {
    rendered: String,
    message: String,
    position: Option<(usize, usize)>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Diagnostic::new(message).into()
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line and the column in the source, counted from 1.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.position
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Source::default().error(diagnostic)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.rendered)
    }
}

impl std::error::Error for Error {}

/// A text whose lines end with `\n`, and its name in messages.
#[derive(Clone, Debug, Default)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// The names of further files that follow the first in `text`, and where they start.
    pub companions: Vec<(String, usize)>,
}

impl Source {
    pub fn new(name: &str, mut text: String, limit: usize) -> Result<Self, Error> {
        if text.len() > limit {
            return Err(too_large(name, limit));
        }
        const LINE_ENDS: [char; 4] = ['\r', '\u{85}', '\u{2028}', '\u{2029}'];
        if !text.is_ascii() || text.contains('\r') {
            text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace(LINE_ENDS, "\n");
        }
        // DOS marks the end of a file with Ctrl-Z, and some programs pad with zeros.
        text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
        if text.contains('\0') {
            return Err(Error::new(format!("{name} is not a text file")));
        }
        Ok(Self { name: name.into(), text, companions: Vec::new() })
    }

    /// Reads a file of at most `limit` bytes.
    pub fn open(path: &Path, limit: usize) -> Result<Self, Error> {
        let name = path.display().to_string();
        let failed = |error: std::io::Error| Error::new(format!("cannot read {name}: {error}"));
        let file = std::fs::File::open(path).map_err(failed)?;
        if file.metadata().is_ok_and(|about| about.len() > limit as u64) {
            return Err(too_large(&name, limit));
        }
        let mut bytes = Vec::new();
        file.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
        if bytes.len() > limit {
            return Err(too_large(&name, limit));
        }
        Self::new(&name, decode(bytes), limit)
    }

    /// Appends another file, so that one span can point into any.
    pub fn attach(&mut self, companion: Self) {
        self.text.push('\n');
        self.companions.push((companion.name, self.text.len()));
        self.text.push_str(&companion.text);
    }

    /// The name of the file that holds the byte `at`, and where that file starts.
    pub(super) fn file(&self, at: usize) -> (&str, usize) {
        let holder = self.companions.iter().rfind(|(_, start)| at >= *start);
        holder.map_or((&self.name, 0), |(name, start)| (name, *start))
    }

    pub fn error(&self, diagnostic: Diagnostic) -> Error {
        let rendered = diagnostic.render(Severity::Error, self);
        Error { rendered, position: diagnostic.position(self), message: diagnostic.message }
    }

    pub fn warning(&self, diagnostic: &Diagnostic) -> String {
        diagnostic.render(Severity::Warning, self)
    }
}

fn too_large(name: &str, limit: usize) -> Error {
    Error::new(format!("{name} is larger than the limit of {} MiB", limit >> 20))
}

/// UTF-32 and UTF-16 are known by a byte-order mark, or by the zeros in a first ASCII character.
/// Text that is valid UTF-8 is that, whatever it declares: editors leave a declaration as it is.
/// Otherwise an XML declaration decides. Without one, each line is UTF-8 if it can be, and else
/// Windows-1252, which extends Latin-1.
fn decode(bytes: Vec<u8>) -> String {
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks().0.iter();
        units.map(|bytes| char::from_u32(unit(*bytes)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => encoding_rs::UTF_16LE.decode(&bytes).0.into_owned(),
        [0xfe, 0xff, ..] | [0, 1..0x80, ..] => encoding_rs::UTF_16BE.decode(&bytes).0.into_owned(),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            if let Some(encoding) = declared_encoding(bytes) {
                return encoding.decode(bytes).0.into_owned();
            }
            let lines = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split_inclusive(|&b| b == b'\n');
            let legacy = |line| encoding_rs::WINDOWS_1252.decode_without_bom_handling(line).0;
            lines.map(|line| str::from_utf8(line).map_or_else(|_| legacy(line), Into::into)).collect()
        }),
    }
}

/// The legacy encoding that an XML declaration names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let after = str::from_utf8(declaration).ok()?.split_once("encoding")?.1;
    let encoding = encoding_rs::Encoding::for_label(after.split(['"', '\'']).nth(1)?.as_bytes())?;
    (encoding.output_encoding() != encoding_rs::UTF_8).then_some(encoding)
}
