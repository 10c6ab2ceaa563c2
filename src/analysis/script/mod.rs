//! Runs the region commands of a HyTech or PHAVer model. Every answer is exact, and so is every set
//! that is not marked as an over-approximation. What cannot be computed is said to be missing.
//!
//! A set is computed only when a test or an output needs it, and a question that the ordinary analysis
//! has decided needs none. So the usual script searches the state space once.

mod output;
mod sets;

use super::{Settings, refinement};
use crate::control::Control;
use crate::kernel::exact;
use crate::model::script::{Command, Question, Script, Set, Style, Test};
use crate::model::{Network, Relation, System, TooManyCases};
use crate::polyhedra::{Budget, Stop};
use crate::reach::linear::{Graph, Halt};
use crate::reach::{Finding, Verdict};
use sets::{Computed, Value};
use std::rc::Rc;

/// The work of a whole script, unless there is a timeout.
const WORK: u64 = 20_000_000_000;

/// The work of one command in one round of a loop, besides that on polyhedra.
const COMMAND_WORK: usize = 2_000;

/// What a script may print and save.
const OUTPUT_BYTES: usize = 64 << 20;

/// What a script printed and saved.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub lines: Vec<String>,
    /// The names that the script gave, with the contents. Empty unless they were asked for.
    pub files: Vec<(String, String)>,
    /// Why an output is missing, if one is.
    pub incomplete: Option<String>,
    /// The model was not analysed, since the script is about other states than the reachable ones.
    pub stands_alone: bool,
}

/// Why a set or a test has no value.
#[derive(Clone, Debug)]
struct Failure(String);

type Tried<T = ()> = Result<T, Failure>;

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        Self(match halt {
            Halt::Polyhedra(Stop::Work) => {
                "the work limit was reached; --timeout lets it go on for longer".into()
            }
            Halt::Polyhedra(stop) => stop.to_string(),
            Halt::Cases(cases) => cases.to_string(),
            Halt::Memory => "the memory limit was reached".into(),
            Halt::Nonlinear => {
                "exact sets need constant rates and linear conditions; try --plot or --export".into()
            }
        })
    }
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Self {
        Halt::from(stop).into()
    }
}

impl From<TooManyCases> for Failure {
    fn from(cases: TooManyCases) -> Self {
        Halt::from(cases).into()
    }
}

struct Machine<'a> {
    script: &'a Script,
    settings: &'a Settings,
    /// Those of the model's properties.
    findings: &'a [Finding],
    graph: Graph<'a>,
    control: &'a Control,
    budget: Budget,
    slots: Vec<Option<Rc<Value<'a>>>>,
    transcript: Transcript,
    bytes: usize,
}

/// Runs `script`. `findings` are what the analysis of `system` found; `control` has the deadline.
pub fn run(
    script: &Script,
    system: &System,
    findings: &[Finding],
    settings: &Settings,
    control: &Control,
) -> Transcript {
    let budget = exact::budget(control);
    budget.restrict(control.work_limit(WORK));
    let (graph, slots) = (Graph::new(system, false), vec![None; script.slots.len()]);
    let transcript = Transcript::default();
    let mut machine =
        Machine { script, settings, findings, graph, control, budget, slots, transcript, bytes: 0 };
    if let Err(Failure(reason)) = machine.block(&script.commands) {
        machine.transcript.lines.push(format!("(the script stops here: {reason})"));
        machine.transcript.incomplete = Some(reason);
    }
    machine.transcript
}

impl<'a> Machine<'a> {
    fn block(&mut self, commands: &'a [Command]) -> Tried {
        commands.iter().try_for_each(|command| self.command(command))
    }

    /// One round of a loop.
    fn round(&mut self, body: &'a [Command]) -> Tried {
        self.budget.spend(COMMAND_WORK * (1 + body.len()))?;
        self.block(body)
    }

    fn command(&mut self, command: &'a Command) -> Tried {
        match command {
            Command::Assign(slot, set) => self.slots[*slot] = Some(self.value(set)?),
            Command::Free(slot) => self.slots[*slot] = None,
            Command::Say(text) => self.say(text.split('\n').map(String::from).collect())?,
            Command::Print { set, style, question } => self.print(set, style, *question)?,
            Command::Trace { target, using, question } => {
                let (target, using) = (self.value(target)?, self.value(using)?);
                let lines = match self.finding(*question) {
                    Some(Finding::Safe(_)) => Ok(self.run_lines(None)),
                    Some(Finding::Unsafe(run)) => Ok(self.run_lines(Some(run))),
                    _ => self.trace(&target, &using).map(|run| self.run_lines(run.as_deref())),
                };
                self.show(lines)?;
            }
            Command::Relation(pair) => {
                let lines = self
                    .relation(pair)
                    .map(|lines| if lines.is_empty() { vec!["false".into()] } else { lines });
                self.show(lines)?;
            }
            Command::If(test, then, otherwise) => {
                let branch = if self.test(test)? { then } else { otherwise };
                self.block(branch)?;
            }
            Command::While(test, body) => {
                while self.test(test)? {
                    self.round(body)?;
                }
            }
        }
        Ok(())
    }

    fn compared(&self, pair: &[usize; 2]) -> Tried<[&'a Network; 2]> {
        let models = pair.map(|index| &self.script.compared[index]);
        let is_linear = |model: &&Network| exact::is_linear(&System::new(&model.behaviour()));
        if models.iter().all(is_linear) { Ok(models) } else { Err(Halt::Nonlinear.into()) }
    }

    fn relation(&self, pair: &[usize; 2]) -> Tried<Vec<String>> {
        let [implementation, specification] = self.compared(pair)?;
        Ok(refinement::relation(implementation, specification, &self.budget)?)
    }

    fn finding(&self, question: Option<Question>) -> Option<&'a Finding> {
        self.findings.get(self.script.answers[question?]?)
    }

    /// Whether no state of the question is reachable, if it is a property.
    fn is_safe(&self, question: Option<Question>) -> Option<Tried<bool>> {
        self.finding(question).map(|finding| match finding {
            Finding::Unknown(_) => Err(undecided()),
            decided => Ok(decided.is_safe()),
        })
    }

    fn test(&mut self, test: &'a Test) -> Tried<bool> {
        match test {
            Test::Empty(set, question) => {
                let value = self.value(set)?;
                self.is_safe(*question).unwrap_or_else(|| self.is_empty(&value))
            }
            Test::Compare { sides: [left, right], relation, weak, question } => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                let within = |inner, outer| self.is_subset(inner, outer, *weak);
                self.is_safe(*question).unwrap_or_else(|| {
                    Ok(match relation {
                        Relation::Less => within(&left, &right)? && !within(&right, &left)?,
                        Relation::LessEqual => within(&left, &right)?,
                        Relation::Equal => within(&left, &right)? && within(&right, &left)?,
                        Relation::GreaterEqual => within(&right, &left)?,
                        Relation::Greater => within(&right, &left)? && !within(&left, &right)?,
                    })
                })
            }
            Test::Simulated(pair) => {
                let [implementation, specification] = self.compared(pair)?;
                let answer = refinement::refines(implementation, specification, self.control);
                match answer.verdict {
                    Verdict::Unknown => Err(Failure(answer.reason.unwrap_or_default())),
                    verdict => Ok(verdict == Verdict::Safe),
                }
            }
            Test::Unrelated(pair) => self.relation(pair).map(|lines| lines.is_empty()),
            Test::Not(inner) => self.test(inner).map(|holds| !holds),
            Test::And(parts) | Test::Or(parts) => {
                let all = matches!(test, Test::And(_));
                for part in parts {
                    if self.test(part)? != all {
                        return Ok(!all);
                    }
                }
                Ok(all)
            }
        }
    }

    fn print(&mut self, set: &'a Set, style: &Style, question: Option<Question>) -> Tried {
        let value = self.value(set)?;
        let is_brief = *style == Style::Sample && !self.settings.full_sets && !value.hides();
        let lines = match (style, self.finding(question)) {
            (Style::File(name, _), _) if self.settings.script_files.is_none() => {
                Ok(vec![format!("({name:?} is not written without --script-files)")])
            }
            (Style::File(name, layout), _) => self.computed(&value).and_then(|found| {
                let content = self.file(&found.region, *layout)?;
                self.count(content.len())?;
                self.transcript.files.push((name.clone(), content));
                Ok(caveat(&found).collect())
            }),
            (Style::Size, _) => self.region(&value).and_then(|set| self.size(&set)),
            (_, Some(Finding::Safe(_))) => Ok(vec!["false".into()]),
            (_, Some(Finding::Unsafe(run))) if is_brief => Ok(self.sample(run)),
            (_, Some(Finding::Unknown(_))) if is_brief => Err(undecided()),
            _ => self
                .computed(&value)
                .and_then(|found| Ok(self.lines(&found.region)?.into_iter().chain(caveat(&found)).collect())),
        };
        self.show(lines)
    }

    /// An output that fails is left out with its reason, and the script goes on.
    fn show(&mut self, lines: Tried<Vec<String>>) -> Tried {
        let lines = lines.unwrap_or_else(|Failure(reason)| {
            let line = format!("(not computed: {reason})");
            self.transcript.incomplete.get_or_insert(reason);
            vec![line]
        });
        self.say(lines)
    }

    fn say(&mut self, lines: Vec<String>) -> Tried {
        self.count(lines.iter().map(|line| size_of::<String>() + line.len()).sum())?;
        self.transcript.lines.extend(lines);
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Tried {
        self.bytes += bytes;
        if self.bytes > OUTPUT_BYTES {
            return Err(Failure(format!("its output is longer than {} MiB", OUTPUT_BYTES >> 20)));
        }
        Ok(())
    }
}

fn caveat(found: &Computed) -> impl Iterator<Item = String> {
    let text = "(an over-approximation by hulls, which the script allows; --full-sets searches on)";
    (!found.is_exact && !found.region.is_empty()).then(|| text.into()).into_iter()
}

fn undecided() -> Failure {
    Failure("the analysis did not decide this question".into())
}
