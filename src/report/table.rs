//! Columns of text, aligned and cut to a screen.

use std::fmt;
use unicode_width::UnicodeWidthStr;

pub const SCREEN_WIDTH: usize = 110;

/// The first row is the heading.
pub struct Table(pub Vec<Vec<String>>);

impl Table {
    fn widths(&self) -> Vec<usize> {
        let columns = self.0.iter().map(Vec::len).max().unwrap_or(0);
        let cells = |column: usize| self.0.iter().filter_map(move |row| row.get(column));
        (0..columns).map(|column| cells(column).map(|cell| cell.width()).max().unwrap_or(0)).collect()
    }

    /// Drops the columns, after the first `kept`, that do not fit the screen.
    pub fn fitted(mut self, kept: usize) -> Self {
        let widths = self.widths();
        let fits =
            |count: &usize| widths[..*count].iter().map(|width| width + 2).sum::<usize>() <= SCREEN_WIDTH - 3;
        let count = (kept..=widths.len()).take_while(fits).last().unwrap_or(kept);
        if count < widths.len() {
            self.0.iter_mut().for_each(|row| row.truncate(count));
            self.0[0].push("...".into());
        }
        self
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths = self.widths();
        for row in &self.0 {
            let padded = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| cell.clone() + &" ".repeat(width + 2 - cell.width()));
            writeln!(f, "{}", padded.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

/// Writes `text` after `lead`, in lines that fit the screen.
pub fn paragraph(f: &mut fmt::Formatter<'_>, lead: &str, text: &str) -> fmt::Result {
    let mut line = lead.to_string();
    for word in text.split_whitespace() {
        if line.width() + word.width() >= SCREEN_WIDTH && !line.trim().is_empty() {
            writeln!(f, "{line}")?;
            line = " ".into();
        }
        line = format!("{line} {word}");
    }
    writeln!(f, "{line}")
}
