//! Readers of other tools' formats. Each builds a [`Document`] that means what the original does, or
//! refuses the construct that it cannot carry over. It may use any text as a name: [`names`] then
//! makes the names fit for `.hyb`.

mod detect;
mod flowstar;
mod hytech;
mod linear;
mod names;
mod phaver;
mod questions;
mod spaceex;
mod terms;

use super::lexer::Text;
use super::limits::FILE_BYTES;
use super::syntax::Document;
use super::{Diagnostic, Error, Overrides, Source};
use crate::model::Span;
use bumpalo::Bump;
use detect::Language;
use std::path::{Path, PathBuf};

/// What a reader is given.
#[derive(Clone, Copy)]
struct Input<'a> {
    model: Text<'a>,
    /// The companion `.cfg`.
    config: Option<Text<'a>>,
    /// Where in `config` the keys start that the caller gave in place of the file's.
    given_keys: Option<usize>,
    /// Holds the names and the text that a reader generates.
    arena: &'a Bump,
    /// What the document will be resolved with.
    overrides: &'a Overrides,
}

/// Adds its companion file, if it has one, to a model that was read from `path`.
pub fn open(mut source: Source, path: Option<&Path>, overrides: &Overrides) -> Result<Source, Error> {
    let language = Language::of(&source.name, &source.text);
    if let Some((key, _)) = overrides.config_keys.first().filter(|_| language != Some(Language::SpaceEx)) {
        let error = Diagnostic::new(format!("only a SpaceEx model takes `{key}` from outside the file"));
        return Err(source.error(error));
    }
    let config = match (language, &overrides.config) {
        (None, _) if path.and_then(Path::extension).is_some_and(|e| e.eq_ignore_ascii_case("cfg")) => {
            let error = Diagnostic::new("this is the companion file of a SpaceEx or PHAVer model");
            return Err(source.error(error.help("name the .xml or .pha file, and this one with --config")));
        }
        (Some(Language::SpaceEx), None) => path.and_then(beside),
        (Some(Language::SpaceEx | Language::Phaver), given) | (_, given @ None) => given.clone(),
        (_, Some(_)) => {
            let error = Diagnostic::new("only a SpaceEx or PHAVer model has a companion file");
            return Err(source.error(error.help("leave out --config")));
        }
    };
    if let Some(config) = config {
        source.attach(Source::open(&config, FILE_BYTES)?);
    }
    if !overrides.config_keys.is_empty() {
        let line =
            |(key, value): &(String, String)| format!("{key} = \"{}\"\n", value.trim().trim_matches('"'));
        source.attach(Source::new(
            "the options",
            overrides.config_keys.iter().map(line).collect(),
            FILE_BYTES,
        )?);
    }
    Ok(source)
}

/// The `.cfg` with the stem of `model`.
fn beside(model: &Path) -> Option<PathBuf> {
    ["cfg", "CFG", "Cfg"]
        .map(|extension| model.with_extension(extension))
        .into_iter()
        .find(|path| path.is_file())
}

/// Reads another tool's model. `None` if the source is in one of hybound's own formats.
pub fn read<'a>(
    source: &'a Source,
    overrides: &'a Overrides,
    arena: &'a Bump,
) -> Result<Option<Document<'a>>, Diagnostic> {
    let (whole, split) = (Text::whole(&source.text), source.companions.first().map(|(_, start)| *start));
    let model = whole.part(0, split.unwrap_or(whole.text.len()));
    let config = split.map(|start| whole.part(start, whole.text.len()));
    let options = source.companions.last().filter(|_| !overrides.config_keys.is_empty());
    let given_keys = options.map(|(_, start)| start - model.text.len());
    let input = Input { model, config, given_keys, arena, overrides };
    let mut document = match Language::of(&source.name, model.text) {
        None => return Ok(None),
        Some(Language::Flowstar) => flowstar::read(input)?,
        Some(Language::SpaceEx) => spaceex::read(input)?,
        Some(Language::Phaver) => phaver::read(input)?,
        Some(Language::HyTech) => hytech::read(input)?,
    };
    names::make_legal(&mut document, arena);
    Ok(Some(document))
}

/// The refusal of a construct that the original tool has.
fn unsupported(span: Span, what: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::at(span, format!("{what} is not supported")).help("docs/formats.md lists what is")
}
