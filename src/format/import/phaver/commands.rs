//! The statements that set options, compose automata and compute with sets of states.

use super::{Composition, Read, Reader};
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::linear::{unknown, value_name};
use crate::format::import::questions::spend;
use crate::format::import::unsupported;
use crate::format::lexer::{Kind, Text};
use crate::format::syntax::Term;
use crate::model::script::{Command, Layout, Operator, Set, Slot, Style, Test};
use crate::model::{Direction, Relation, VarId};
use rustc_hash::FxHashSet;

/// Methods of an automaton that only steer how its locations are partitioned.
const PARTITIONING: [&str; 4] = ["refine_locs", "refine_loc_deriv", "unlock_locs", "unlock_surface_locs"];

/// Methods that print or save an automaton itself.
const EXPORTS: [&str; 4] = ["print", "print_graph", "save_fp_invars", "save_fp_surface_inv"];

impl<'a> Reader<'a> {
    /// The statement that starts with `name`, without its `;`.
    pub(super) fn command(&mut self, name: Text<'a>) -> Read {
        if self.parser.eat("==")? {
            return self.assignment(name);
        }
        if self.parser.eat(".")? {
            let method = self.parser.word("a command")?;
            let is_region = self.regions.contains_key(name.text);
            if let Some(&pair) = self.relations.get(name.text).filter(|_| !is_region) {
                return self.on_relation(pair, method);
            }
            return if is_region { self.on_region(name, method) } else { self.on_automaton(name, method) };
        }
        let command = match name.text {
            "echo" => Command::Say(self.parser.quoted()?),
            "get_parameters" => {
                self.parser.expect("(")?;
                let region = self.parser.word("the name of a set")?;
                self.parser.expect(",")?;
                let (anywhere, set) = (self.truth()?, self.region(region)?);
                self.parser.expect(")")?;
                let variables = self.model_of(region)?.variables.iter().enumerate();
                let variables = variables.filter(|(_, v)| !v.is_parameter()).map(|(var, _)| var).collect();
                let set = self.hidden(set, variables, region)?;
                let title = if anywhere { "in any of the locations" } else { "common to all locations" };
                self.commands.push(Command::Say(format!("Parameters {title}:")));
                Command::print(self.merged(set, anywhere, region)?, Style::Full)
            }
            "is_sim" => return self.simulation_test(),
            "who" => return self.passed_over(name, "it lists what PHAVer holds in memory"),
            _ if self.parser.token.text == "(" => return Err(unsupported(name.span, quoted(name.text))),
            _ => {
                return Err(self
                    .parser
                    .expected("`:=`, `=` or `.`")
                    .suggest(name.text, ["automaton", "echo"]));
            }
        };
        self.commands.push(command);
        Ok(())
    }

    fn assignment(&mut self, name: Text<'a>) -> Read {
        let source = self.parser.token;
        let is_known = self.regions.contains_key(source.text) || self.compositions.contains_key(source.text);
        if !is_known && self.parser.eat("get_sim")? {
            return self.simulation_relation(name);
        }
        if !is_known && name.text.contains('_') && !name.text.contains(char::is_lowercase) {
            return self.option(name);
        }
        let source = self.parser.word("the name of an automaton or a set")?;
        let (set, owner) = match (self.regions.get(source.text).copied(), self.parser.eat(".")?) {
            (Some((slot, owner)), false) => (Set::Slot(slot), owner),
            (Some((slot, owner)), true) => {
                let method = self.parser.word("a command")?;
                match method.text {
                    "loc_union" | "loc_intersection" => {
                        (self.merged(Set::Slot(slot), method.text == "loc_union", source)?, owner)
                    }
                    "merge_splitted" => (Set::Slot(slot), owner),
                    _ => return Err(unsupported(method.span, quoted(method.text))),
                }
            }
            (None, true) => (self.states_of(source)?, source),
            (None, false) => return self.compose(name, source),
        };
        let slot = self.regions.get(name.text).map_or_else(|| self.draft.slot(name), |(slot, _)| *slot);
        self.regions.insert(name.text, (slot, owner));
        self.commands.push(Command::Assign(slot, set));
        Ok(())
    }

    /// Two options change the meaning of a model. The others steer PHAVer's search, and hybound steers its own.
    fn option(&mut self, name: Text<'a>) -> Read {
        match name.text {
            "PARSER_FIX_DPOST" => self.keep_unassigned = self.truth()?,
            "REACH_USE_TIME_ELAPSE" | "ELAPSE_TIME" => self.time_passes.0 = self.truth()?,
            "REACH_USE_CONVEX_HULL" | "REACH_USE_CONSTRAINT_HULL" | "REACH_USE_BBOX" => {
                self.draft.allows_hulls |= self.truth()?;
            }
            _ => drop(self.parser.conjunct()?),
        }
        Ok(())
    }

    fn truth(&mut self) -> Read<bool> {
        let truth = self.parser.token.text.to_ascii_lowercase().parse();
        let truth = truth.map_err(|_| self.parser.expected("`true` or `false`"))?;
        self.parser.advance().map(|_| truth)
    }

    /// `name = first & second & ...`
    fn compose(&mut self, name: Text<'a>, first: Text<'a>) -> Read {
        let mut whole = Composition { name, ..self.composition(first)?.clone() };
        let mut members: FxHashSet<_> = whole.members.iter().copied().collect();
        while self.parser.eat("and")? {
            let next = self.parser.word("the name of an automaton")?;
            let part = self.composition(next)?;
            if [&whole, part]
                .iter()
                .any(|part| part.initial.is_some() || part.direction == Direction::Backward)
            {
                return Err(unsupported(next.span, "composing after `reverse` or `initial_states`"));
            }
            if !part.members.iter().all(|member| members.insert(*member)) {
                return Err(unsupported(next.span, "composing an automaton with itself"));
            }
            whole.members.extend(&part.members);
            whole.labels.extend(&part.labels);
        }
        spend(&mut self.spent, whole.members.len() + whole.labels.len(), name.span)?;
        self.latest = Some(whole.clone());
        self.compositions.insert(name.text, whole);
        Ok(())
    }

    /// The work on a composition is counted, as each command about it looks at all its parts.
    fn copy_of(&mut self, name: Text) -> Read<Composition<'a>> {
        let copy = self.composition(name)?.clone();
        let labels: usize =
            copy.members.iter().map(|at| 1 + self.components[*at].automaton.labels.len()).sum();
        spend(&mut self.spent, (labels + copy.labels.len()) / 64, name.span).map(|()| copy)
    }

    /// What follows `automaton.` in an assignment.
    fn states_of(&mut self, name: Text<'a>) -> Read<Set> {
        let system = self.copy_of(name)?;
        if self.parser.token.text == "{" {
            return self.listed(&system);
        }
        let method = self.parser.word("`{` or a command")?;
        let initial = self.initial(&system)?;
        let (start, target) = match method.text {
            "initial_states" => return Ok(initial.apply(Operator::Admissible)),
            "get_invariants" => return Ok(Set::And(Vec::new()).apply(Operator::Admissible)),
            "reachable" if self.parser.token.text == "(" => (self.argument(Some(&system))?.0, None),
            "reachable" => (initial, None),
            "reachable_forward_iter" => self.arguments().map(|()| (initial, None))?,
            "is_reachable" | "is_reachable_fb" | "reachable_stop" => {
                (initial, Some(self.argument(Some(&system))?))
            }
            _ => return Err(unsupported(method.span, quoted(method.text))),
        };
        if *self.time_passes.1.get_or_insert(self.time_passes.0) != self.time_passes.0 {
            return Err(unsupported(method.span, "searching both with and without the passage of time"));
        }
        let slot = self.draft.slot(method);
        self.commands.push(Command::Assign(slot, start.apply(Operator::Reach(system.direction))));
        let Some((target, called)) = target else { return Ok(Set::Slot(slot)) };
        let found = Set::And(vec![Set::Slot(slot), target]);
        self.answer(
            Test::Empty(found.clone(), None),
            [" not reachable.", " is reachable."].map(|s| [called, s].concat()),
        );
        Ok(if method.text == "reachable_stop" { found } else { Set::Slot(slot) })
    }

    /// `{ pattern & condition, ... }`
    fn listed(&mut self, system: &Composition<'a>) -> Read<Set> {
        self.parser.expect("{")?;
        let span = self.parser.previous;
        let states = if self.parser.token.text == "}" { Vec::new() } else { self.states()? };
        let condition = if states.iter().all(|(pattern, _)| pattern.text == "$") {
            // This holds in any composition that has its variables.
            let mut values: Vec<_> = states.into_iter().map(|(_, values)| values).collect();
            if values.len() == 1 { values.remove(0) } else { Term::any(values, span) }
        } else {
            let (mut spent, mut warnings) = (self.spent, Vec::new());
            let condition = self.choose(system)?.places.union(states, &mut spent, |pattern| {
                let warning =
                    Diagnostic::at(pattern.span, format!("no location is called {}", quoted(pattern.text)));
                warnings.push(
                    warning.help("join the locations of all automata with `~`, or use `$` for any text"),
                );
                Ok(())
            });
            self.spent = spent;
            self.document.warnings.extend(warnings);
            condition?
        };
        self.parser.expect("}").map(|()| Set::Condition(self.draft.condition(condition)))
    }

    /// `(name)`, or states of `system` in brackets. Returns the set and what to call it.
    fn argument(&mut self, system: Option<&Composition<'a>>) -> Read<(Set, &'a str)> {
        self.parser.expect("(")?;
        let found = match system.filter(|_| self.parser.token.text == "{") {
            Some(system) => (self.listed(system)?, "target"),
            None => {
                let name = self.parser.word("the name of a set")?;
                (self.region(name)?, name.text)
            }
        };
        self.parser.expect(")").map(|()| found)
    }

    /// Reads past the arguments of a command that has no effect here.
    fn arguments(&mut self) -> Read {
        while self.parser.token.text != ";" && self.parser.token.kind != Kind::End {
            self.parser.advance()?;
        }
        Ok(())
    }

    /// A command whose output would be about PHAVer's own data.
    fn passed_over(&mut self, command: Text, why: &str) -> Read {
        let warning = Diagnostic::at(command.span, format!("{} is not carried out", quoted(command.text)));
        self.document.warnings.push(warning.help(why));
        self.arguments()
    }

    fn slot(&self, name: Text) -> Read<(Slot, Text<'a>)> {
        self.regions
            .get(name.text)
            .copied()
            .ok_or_else(|| unknown("set of states", name, self.regions.keys().copied()))
    }

    fn region(&self, name: Text) -> Read<Set> {
        self.slot(name).map(|(slot, _)| Set::Slot(slot))
    }

    pub(super) fn model_of(&mut self, region: Text) -> Read<&mut super::Model<'a>> {
        let system = self.copy_of(self.slot(region)?.1)?;
        self.choose(&system)
    }

    fn hidden(&mut self, set: Set, variables: Vec<VarId>, region: Text) -> Read<Set> {
        spend(&mut self.spent, variables.len(), region.span)?;
        Ok(set.apply(Operator::Hide { variables, automata: Vec::new() }))
    }

    /// The values that a set has in any location, or in all.
    fn merged(&mut self, set: Set, anywhere: bool, region: Text) -> Read<Set> {
        let automata = (0..self.model_of(region)?.composition.members.len()).collect::<Vec<_>>();
        spend(&mut self.spent, automata.len(), region.span)?;
        Ok(set.apply(if anywhere {
            Operator::Hide { variables: Vec::new(), automata }
        } else {
            Operator::Common
        }))
    }

    /// Prints the first text if the test holds, and the second if not.
    pub(super) fn answer(&mut self, test: Test, [yes, no]: [String; 2]) {
        self.commands.push(Command::If(test, vec![Command::Say(yes)], vec![Command::Say(no)]));
    }

    fn on_region(&mut self, name: Text<'a>, method: Text<'a>) -> Read {
        let slot = self.slot(name)?.0;
        let (this, called) = (Set::Slot(slot), name.text);
        let command = match method.text {
            "is_empty" => {
                self.answer(Test::Empty(this, None), ["empty".into(), "not empty".into()]);
                return Ok(());
            }
            "is_intersecting" => {
                let (other, named) = self.argument(None)?;
                let texts = [
                    format!("{called} and {named} are disjoint"),
                    format!("{called} is intersecting {named}"),
                ];
                self.answer(Test::Empty(Set::And(vec![this, other]), None), texts);
                return Ok(());
            }
            "contains" => {
                let (other, named) = self.argument(None)?;
                let (sides, relation) = ([this, other], Relation::GreaterEqual);
                let texts = ["contains", "does not contain"].map(|verb| format!("{called} {verb} {named}"));
                self.answer(Test::Compare { sides, relation, weak: false, question: None }, texts);
                return Ok(());
            }
            "intersection_assign" => Command::Assign(slot, Set::And(vec![this, self.argument(None)?.0])),
            "difference_assign" => Command::Assign(slot, this.minus(self.argument(None)?.0)),
            "rename" => Command::Assign(slot, this.apply(self.renaming(name)?)),
            "remove" | "project_to" => {
                self.parser.expect("(")?;
                let names = self.parser.words("a variable")?;
                self.parser.expect(")")?;
                let numbers = &self.model_of(name)?.numbers;
                let number = |name: &Text| {
                    let found = numbers.get(value_name(name.text)).copied();
                    found.ok_or_else(|| unknown("variable", *name, numbers.keys().copied()))
                };
                let listed: FxHashSet<_> = names.iter().map(number).collect::<Read<_>>()?;
                let gone = (0..numbers.len()).filter(|var| listed.contains(var) == (method.text == "remove"));
                let gone = gone.collect();
                Command::Assign(slot, self.hidden(this, gone, name)?)
            }
            "loc_union" | "loc_intersection" => {
                Command::print(self.merged(this, method.text == "loc_union", name)?, Style::Full)
            }
            "print" if self.parser.eat("(")? => {
                let file = self.parser.quoted()?;
                self.parser.expect(",")?;
                let layout = match self.parser.token.text {
                    "0" | "3" | "4" => Layout::Conditions,
                    "1" => Layout::Constraints,
                    "2" => Layout::Vertices,
                    _ => return Err(self.parser.expected("a format from 0 to 4")),
                };
                self.parser.advance()?;
                self.parser.expect(")")?;
                Command::print(this, Style::File(file, layout))
            }
            "print" => Command::print(this, Style::Sample),
            "save_con_fp" | "save_gen_fp" => {
                let closing =
                    if self.parser.eat("[")? { "]" } else { self.parser.expect("(").map(|()| ")")? };
                let is_bare = self.parser.token.kind == Kind::Name;
                let file = if is_bare { self.parser.advance()?.text.into() } else { self.parser.quoted()? };
                self.parser.expect(closing)?;
                let layout =
                    if method.text == "save_con_fp" { Layout::Constraints } else { Layout::Vertices };
                Command::print(self.merged(this, true, name)?, Style::File(file, layout))
            }
            _ => return Err(unsupported(method.span, quoted(method.text))),
        };
        self.commands.push(command);
        Ok(())
    }

    fn on_automaton(&mut self, name: Text<'a>, method: Text<'a>) -> Read {
        if !self.compositions.contains_key(name.text) {
            let known = self.regions.keys().chain(self.compositions.keys()).copied();
            return Err(unknown("automaton or set of states", name, known));
        }
        let mut system = self.copy_of(name)?;
        match method.text {
            "reverse" => system.direction = system.direction.reversed(),
            "initial_states" => {
                let (set, slot) = (self.argument(Some(&system))?.0, self.draft.slot(method));
                self.commands.push(Command::Assign(slot, set));
                system.initial = Some(slot);
            }
            "rename" => self.rename(&mut system)?,
            "add_label" => {
                self.parser.expect("(")?;
                let label = self.parser.word("a label")?;
                self.parser.expect(")")?;
                let labels =
                    system.members.iter().flat_map(|member| &self.components[*member].automaton.labels);
                if labels
                    .chain(system.labels.iter().map(|(_, added)| added))
                    .all(|known| known.text != label.text)
                {
                    system.labels.push((system.members[0], label));
                }
            }
            "set_refine_constraints" | "set_partition_constraints" => {
                self.choose(&system)?;
                self.arguments()?;
            }
            other if PARTITIONING.contains(&other) => self.arguments()?,
            other if EXPORTS.contains(&other) => {
                self.passed_over(method, "`hybound convert` writes and draws a model")?
            }
            other => return Err(unsupported(method.span, quoted(other))),
        }
        self.compositions.insert(name.text, system);
        Ok(())
    }
}
