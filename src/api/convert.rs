//! A model in other forms.

use super::{Model, isolated};
use crate::analysis::{Translation, translate};
use crate::format::{self, Error, JsonModel, Overrides};
use crate::report::{Format, OutputFile};
use std::io::{self, Write};

impl Model {
    /// Writes it as `.hyb` text, with the overrides applied.
    pub fn write_hyb(&self, writer: impl Write) -> io::Result<()> {
        format::write_hyb(&self.checked.network, &self.comment(), writer)
    }

    /// Writes its JSON form, with the overrides applied.
    pub fn write_json(&self, mut writer: impl Write) -> io::Result<()> {
        serde_json::to_writer_pretty(
            &mut writer,
            &JsonModel::from(&self.checked.network).commented(self.comment()),
        )?;
        writeln!(writer)
    }

    /// Writes its automata as a Graphviz graph.
    pub fn write_dot(&self, writer: impl Write) -> io::Result<()> {
        format::write_dot(&self.checked.network, &self.checked.system, &self.comment(), writer)
    }

    /// Writes it as `.hyb`, JSON or DOT, as the file's format says.
    pub fn save(&self, file: OutputFile) -> Result<(), Error> {
        match file.format() {
            Format::Hyb => file.write(|out| self.write_hyb(out)),
            Format::Json => file.write(|out| self.write_json(out)),
            Format::Dot => file.write(|out| self.write_dot(out)),
            _ => Err(Error::new("a model is saved as .hyb, .json or .dot")),
        }
    }

    /// A model with constant rates that has a match for each run of this one. What is proved safe
    /// there is safe here, but a counterexample may be spurious.
    pub fn translate(&self, translation: &Translation) -> Result<Self, Error> {
        if self.checked.network.scheduler.policy.is_some() {
            return Err(Error::new(
                "a translation renames locations, so give the policy to the translated model",
            ));
        }
        let translated = isolated("translation", || translate(&self.checked.system, translation));
        let (network, comment) = translated.and_then(|result| result).map_err(Error::new)?;
        // Reading it back checks it, and gives later messages a text to point into.
        let mut text = Vec::new();
        format::write_hyb(&network, &comment, &mut text).map_err(|error| Error::new(error.to_string()))?;
        Self::parse(&String::from_utf8_lossy(&text), &Overrides::default())
    }

    /// The lines of the comment that its text starts with, and what the other forms leave out.
    fn comment(&self) -> Vec<String> {
        let text = self.source.text.trim_start();
        if text.starts_with('{') {
            return JsonModel::read(text).map(JsonModel::comment).unwrap_or_default();
        }
        let lines = text.lines().map_while(|line| line.strip_prefix('#'));
        let has_commands = self.checked.script.as_ref().is_some_and(|script| !script.commands.is_empty());
        let loss = has_commands
            .then_some("Of the original's commands, only the questions that became properties are here.");
        let lack = self
            .checked
            .lack
            .as_ref()
            .map(|_| "The original gives no initial states, so every state is one here.");
        lines
            .map(|line| line.strip_prefix(' ').unwrap_or(line))
            .chain(loss)
            .chain(lack)
            .map(String::from)
            .collect()
    }
}
