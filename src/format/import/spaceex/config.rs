//! The `.cfg` file: lines of `key = value`. Only the keys that say what is asked are kept; the rest
//! tune SpaceEx's own solvers.

use crate::format::Diagnostic;
use crate::format::diagnostic::{closest, quoted};
use crate::format::lexer::Text;
use crate::format::limits::WARNINGS;

const KEYS: [&str; 6] = ["system", "initially", "forbidden", "scenario", "time-horizon", "iter-max"];

const QUOTES: [char; 5] = ['"', '“', '”', '„', '\''];

/// A value that is absent or blank is `None`.
pub struct Config<'a> {
    pub system: Option<Text<'a>>,
    pub initially: Option<Text<'a>>,
    /// One for each such line.
    pub forbidden: Vec<Text<'a>>,
    pub scenario: Option<Text<'a>>,
    pub time_horizon: Option<Text<'a>>,
    pub iter_max: Option<Text<'a>>,
}

impl<'a> Config<'a> {
    /// The keys from the byte `given` on take the place of those before it.
    pub fn read(
        source: Text<'a>,
        given: Option<usize>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let given = given.unwrap_or(source.text.len());
        let file = Self::read_part(source.part(0, given), warnings)?;
        let options = Self::read_part(source.part(given, source.text.len()), warnings)?;
        Ok(Self {
            system: options.system.or(file.system),
            initially: options.initially.or(file.initially),
            forbidden: if options.forbidden.is_empty() { file.forbidden } else { options.forbidden },
            scenario: options.scenario.or(file.scenario),
            time_horizon: options.time_horizon.or(file.time_horizon),
            iter_max: options.iter_max.or(file.iter_max),
        })
    }

    fn read_part(source: Text<'a>, warnings: &mut Vec<Diagnostic>) -> Result<Self, Diagnostic> {
        let (mut values, mut forbidden) = ([None::<Text>; KEYS.len()], Vec::new());
        let mut reader = Reader { source, at: 0 };
        while let Some((key, value)) = reader.entry()? {
            let spelled = key.text.trim_start_matches('-').to_lowercase().replace('_', "-");
            let Some(index) = KEYS.iter().position(|known| *known == spelled) else {
                if let Some(meant) = closest(&spelled, KEYS).filter(|_| warnings.len() < WARNINGS) {
                    let warning =
                        Diagnostic::at(key.span, format!("the key {} has no effect", quoted(key.text)));
                    warnings.push(warning.help(format!("did you mean `{meant}`?")));
                }
                continue;
            };
            if spelled == "forbidden" {
                forbidden.push(value);
            } else if let Some(first) = values[index].replace(value).filter(|first| first.text != value.text)
            {
                let error = Diagnostic::at(key.span, format!("{} is given twice", quoted(key.text)));
                return Err(error
                    .also(first.span, "the first value")
                    .help("start one of the lines with `#`"));
            }
        }
        let [system, initially, _, scenario, time_horizon, iter_max] =
            values.map(|value| value.filter(|value| !value.text.is_empty()));
        Ok(Self { system, initially, forbidden, scenario, time_horizon, iter_max })
    }
}

struct Reader<'a> {
    source: Text<'a>,
    at: usize,
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> Text<'a> {
        let start = self.at;
        self.at += self.rest().find(|c| !wanted(c)).unwrap_or(self.rest().len());
        self.source.part(start, self.at)
    }

    fn skip_spaces(&mut self) {
        self.take(|c| c != '\n' && c.is_whitespace());
    }

    /// Skips blank lines and comments.
    fn skip_lines(&mut self) {
        self.take(char::is_whitespace);
        while self.at_comment() {
            self.take(|c| c != '\n');
            self.take(char::is_whitespace);
        }
    }

    fn at_comment(&self) -> bool {
        self.rest().starts_with(['#', ';']) || self.rest().starts_with("//")
    }

    fn entry(&mut self) -> Result<Option<(Text<'a>, Text<'a>)>, Diagnostic> {
        self.skip_lines();
        if self.rest().is_empty() {
            return Ok(None);
        }
        let start = self.at;
        let key = self.take(|c| c.is_alphanumeric() || "-_.".contains(c));
        self.skip_spaces();
        if key.text.is_empty() || !self.rest().starts_with('=') || self.rest().starts_with("==") {
            self.take(|c| c != '\n');
            return Err(Diagnostic::at(self.source.part(start, self.at).span, "expected `key = value`")
                .help("a value that goes on over several lines needs double quotes"));
        }
        self.at += 1;
        self.skip_spaces();
        let (line_end, quote) = (self.at, {
            self.skip_lines();
            self.rest().chars().next().filter(|c| QUOTES.contains(c))
        });
        let value = match quote {
            Some(quote) => self.quoted(quote)?,
            None => {
                self.at = line_end;
                self.bare()
            }
        };
        Ok(Some((key, trimmed(value))))
    }

    fn quoted(&mut self, quote: char) -> Result<Text<'a>, Diagnostic> {
        let opening = self.source.part(self.at, self.at + quote.len_utf8()).span;
        self.at += quote.len_utf8();
        let value = self.take(|c| !QUOTES.contains(&c) || (c == '\'') != (quote == '\''));
        let closing = self.rest().chars().next();
        self.at += closing.map_or(0, char::len_utf8);
        self.skip_spaces();
        if closing.is_some() && (self.at_comment() || self.rest().is_empty() || self.rest().starts_with('\n'))
        {
            return Ok(value);
        }
        let error = Diagnostic::at(opening, "this quote is not closed at the end of a line");
        Err(error.also(
            self.take(|c| c != '\n').span,
            if closing.is_some() { "text after the next quote" } else { "" },
        ))
    }

    /// A value without quotes goes on over a line end beside `&` or `|`.
    fn bare(&mut self) -> Text<'a> {
        let start = self.at;
        loop {
            let line = self.take(|c| c != '\n' && c != '#');
            let end = self.at;
            self.skip_lines();
            let goes_on = line.text.trim_end().ends_with(['&', '|']) || self.rest().starts_with(['&', '|']);
            if !goes_on || self.rest().is_empty() {
                return self.source.part(start, end);
            }
        }
    }
}

pub fn trimmed(text: Text<'_>) -> Text<'_> {
    let end = text.text.trim_end().len();
    text.part(end - text.text.trim().len(), end)
}
