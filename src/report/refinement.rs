//! Whether one model refines another, as text and JSON.

use super::json::{State, write};
use super::table::paragraph;
use super::text::value;
use super::{Report, verdict_name};
use crate::analysis::refinement::{Judgement, Premise};
use crate::reach::Verdict;
use serde::Serialize;
use std::fmt::{self, Display, Formatter};
use std::io::{self, Write};

/// Whether an implementation refines a specification. It displays as a summary that fits a screen.
#[derive(Clone, Debug)]
pub struct Refinement {
    /// Holds nothing but the implementation's names.
    names: Report,
    variables: Vec<String>,
    labels: Vec<String>,
    judgement: Judgement,
}

#[derive(Serialize)]
struct Json<'a> {
    format: u32,
    verdict: &'static str,
    variables: &'a [String],
    labels: &'a [String],
    compositional: bool,
    premises: Vec<JsonPremise<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    trace: Vec<State<'a>>,
}

#[derive(Serialize)]
struct JsonPremise<'a> {
    claim: &'a str,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

impl Refinement {
    pub(crate) fn new(
        names: Report,
        variables: Vec<String>,
        labels: Vec<String>,
        judgement: Judgement,
    ) -> Self {
        Self { names, variables, labels, judgement }
    }

    /// `Safe` if the implementation is proved to refine the specification, and `Unsafe` if it is proved not to.
    pub fn verdict(&self) -> Verdict {
        self.judgement.answer.verdict
    }

    /// Why it does not, or why that is not known.
    pub fn reason(&self) -> Option<&str> {
        self.judgement.answer.reason.as_deref()
    }

    /// Whether the assumptions gave the proof, so that the whole model was not explored.
    pub fn is_compositional(&self) -> bool {
        self.judgement.is_compositional
    }

    /// Writes the object that `refines --json` prints.
    pub fn write_json(&self, writer: impl Write) -> io::Result<()> {
        let premises = self.judgement.premises.iter().map(|Premise { claim, answer }| JsonPremise {
            claim,
            verdict: verdict_name(answer.verdict),
            reason: answer.reason.as_deref(),
        });
        let json = Json {
            format: 1,
            verdict: verdict_name(self.verdict()),
            variables: &self.variables,
            labels: &self.labels,
            compositional: self.is_compositional(),
            premises: premises.collect(),
            reason: self.reason(),
            trace: self.judgement.answer.run.iter().map(|state| self.names.state(state, false)).collect(),
        };
        write(&json, writer)
    }
}

impl Display for Refinement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self.verdict() {
            Verdict::Safe => {
                "REFINES: the specification follows every step of the implementation, for all time\n"
            }
            Verdict::Unsafe => "REJECTED: the implementation does not refine the specification\n",
            Verdict::Unknown => "UNKNOWN: the refinement is neither proved nor refuted\n",
        })?;
        writeln!(f)?;
        for (lead, names) in [("shared variables:", &self.variables), ("visible labels:", &self.labels)] {
            paragraph(f, lead, &if names.is_empty() { "none".into() } else { names.join(", ") })?;
        }
        for Premise { claim, answer } in &self.judgement.premises {
            match &answer.reason {
                None => paragraph(f, "proved:", claim)?,
                Some(reason) => paragraph(
                    f,
                    "not proved:",
                    &format!("{claim} ({reason}), so the whole model was checked"),
                )?,
            }
        }
        if let Some(reason) = self.reason() {
            writeln!(f)?;
            paragraph(f, "reason:", reason)?;
        }
        if !self.judgement.answer.run.is_empty() {
            write!(
                f,
                "\nThe run of the implementation:\n{}",
                self.names.trace(&self.judgement.answer.run, value)
            )?;
        }
        Ok(())
    }
}
