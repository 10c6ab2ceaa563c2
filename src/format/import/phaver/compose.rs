//! Turns the components of a composition into automata over shared variables.
//!
//! A derivative that no flow names is free. An edge changes a variable only if every automaton that
//! controls it takes part and agrees.

use super::automaton::{Component, Role, Update};
use super::patterns::Places;
use super::{Composition, Read, Reader, urgency};
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::linear::{always_flowing, unknown};
use crate::format::import::questions::spend;
use crate::format::import::unsupported;
use crate::format::lexer::Text;
use crate::format::syntax::{Document, Edge, Node, Term};
use crate::model::{Relation, VarId, VariableKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// The composition that is analysed.
pub struct Model<'a> {
    pub composition: Composition<'a>,
    pub places: Places<'a>,
    pub variables: Vec<Variable<'a>>,
    pub numbers: FxHashMap<&'a str, VarId>,
    /// The script's condition for the initial states as written.
    pub initial: usize,
}

pub struct Variable<'a> {
    name: Text<'a>,
    /// The members that control it or have it as a parameter.
    holders: Vec<usize>,
    is_controlled: bool,
    /// Whether another member than its one holder may write it.
    is_shared: bool,
}

impl Variable<'_> {
    pub fn is_parameter(&self) -> bool {
        !self.holders.is_empty() && !self.is_controlled
    }
}

impl<'a> Reader<'a> {
    /// Makes `composition` the model, or checks that it is.
    pub(super) fn choose(&mut self, composition: &Composition<'a>) -> Read<&mut Model<'a>> {
        let model = match self.model.take() {
            Some(model) => model,
            None => self.new_model(composition)?,
        };
        let texts = |of: &Composition<'a>| of.labels.iter().map(|(_, label)| label.text).collect::<Vec<_>>();
        let chosen = &model.composition;
        let is_same = chosen.name.text == composition.name.text || texts(chosen) == texts(composition);
        if chosen.members != composition.members || !is_same {
            let what = format!("computing with a second system, {},", quoted(composition.name.text));
            let help = "a script is about one automaton or composition; make one .cfg for each";
            return Err(unsupported(self.parser.previous, what)
                .also(chosen.name.span, "the first")
                .help(help));
        }
        Ok(self.model.insert(model))
    }

    fn new_model(&mut self, composition: &Composition<'a>) -> Read<Model<'a>> {
        let (model, initial) = self.model_and_start(composition)?;
        Ok(Model { initial: self.draft.condition(initial), ..model })
    }

    /// A composition as a model, with its initial states.
    pub(super) fn model_and_start(&mut self, composition: &Composition<'a>) -> Read<(Model<'a>, Term<'a>)> {
        let (mut variables, mut numbers, mut initial) = (Vec::new(), FxHashMap::default(), Vec::new());
        let members = || composition.members.iter().map(|member| &self.components[*member]);
        for (index, component) in members().enumerate() {
            for &(name, role) in &component.variables {
                let var = *numbers.entry(name.text).or_insert(variables.len());
                if var == variables.len() {
                    variables.push(Variable {
                        name,
                        holders: Vec::new(),
                        is_controlled: false,
                        is_shared: false,
                    });
                }
                variables[var].is_controlled |= role == Role::Controlled;
                variables[var].holders.extend((role != Role::Input).then_some(index));
            }
            let places = Places::new([&component.automaton]);
            let names = || component.automaton.locations.iter().map(|location| location.name.text);
            let unmatched = |pattern| Err(unknown("location", pattern, names()));
            places.union(component.initially.clone(), &mut self.spent, unmatched)?.split(&mut initial);
        }
        let initial = Term::joined(initial).unwrap_or(Term::all(Vec::new(), composition.name.span));
        let places = Places::new(members().map(|component| &component.automaton));
        Ok((Model { composition: composition.clone(), places, variables, numbers, initial: 0 }, initial))
    }
}

/// `x' == x`.
fn unchanged(name: Text) -> Term {
    Term::rate(name).compared(Relation::Equal, Term::name(name))
}

impl<'a> Model<'a> {
    /// Adds the variables and the automata to `document`.
    pub fn assemble(
        mut self,
        mut component: impl FnMut(usize) -> Option<Component<'a>>,
        time_passes: bool,
        document: &mut Document<'a>,
        spent: &mut usize,
    ) -> Read {
        let member = |at: &usize| {
            let added = self.composition.labels.iter().filter(|(member, _)| member == at);
            let mut member = component(*at)?;
            member.automaton.labels.extend(added.map(|(_, label)| *label));
            Some(member)
        };
        let mut members: Vec<_> = self.composition.members.iter().filter_map(member).collect();
        self.read_unprimed_flows(&mut members, document);
        self.find_shared(&members);
        let alphabets: Vec<FxHashSet<_>> = members
            .iter()
            .map(|member| member.automaton.labels.iter().map(|label| label.text).collect())
            .collect();
        let mut warned = false;
        for (index, Component { mut automaton, variables, updates, .. }) in members.into_iter().enumerate() {
            let own = variables.iter().filter(|(_, role)| *role != Role::Input);
            let own = own.map(|(name, role)| (self.numbers[name.text], *role));
            let own: Vec<_> = own.filter(|(var, _)| self.variables[*var].is_controlled).collect();
            let mut member = Member {
                model: &self,
                index,
                alphabets: &alphabets,
                controlled: own
                    .iter()
                    .filter(|(_, role)| *role == Role::Controlled)
                    .map(|own| own.0)
                    .collect(),
                shared: own.iter().copied().filter(|(var, _)| self.variables[*var].is_shared).collect(),
                primed: FxHashSet::default(),
                spent,
            };
            let mut updates = updates.into_iter();
            for location in &mut automaton.locations {
                for edge in &mut location.edges {
                    if let Some(name) =
                        member.edge(edge, updates.next().unwrap_or_default())?.filter(|_| !warned)
                    {
                        let message =
                            format!("this `do` leaves out {}, which may then take any value", quoted(name));
                        let help =
                            format!("add `{name}' == {name}`, or set `PARSER_FIX_DPOST = true;` first");
                        document.warnings.push(Diagnostic::at(edge.span, message).help(help));
                        warned = true;
                    }
                }
                let mut flows = member.flows(std::mem::take(&mut location.dynamics.flows))?;
                flows.extend((!time_passes && index == 0).then(|| Term::any(Vec::new(), location.name.span)));
                location.set_flows(flows);
            }
            document.automata.push(automaton);
        }
        urgency::require_invariants(&mut document.automata, spent)?;
        let flowing = always_flowing(&document.automata);
        for variable in &self.variables {
            let kind = if variable.is_parameter() { VariableKind::Parameter } else { VariableKind::Real };
            document.variables.push((variable.name, kind));
            if !variable.is_parameter() && !flowing.contains(variable.name.text) {
                document.dynamics.flows.push(Term::unconstrained(variable.name));
            }
        }
        Ok(())
    }

    /// Early versions of PHAVer wrote derivatives without primes.
    fn read_unprimed_flows(&self, members: &mut [Component<'a>], document: &mut Document<'a>) {
        let locations = members.iter().flat_map(|member| &member.automaton.locations);
        if locations.flat_map(|location| &location.dynamics.flows).any(Term::has_prime) {
            return;
        }
        let mut first = None;
        let locations = members.iter_mut().flat_map(|member| &mut member.automaton.locations);
        for flow in locations.flat_map(|location| &mut location.dynamics.flows) {
            flow.rewrite(&mut |part| match part.node {
                Node::Name(name) if self.variable(name).is_some_and(|variable| !variable.is_parameter()) => {
                    first.get_or_insert(part.span);
                    part.node = Node::Rate(name);
                }
                _ => {}
            });
        }
        document.warnings.extend(first.map(|span| {
            Diagnostic::at(span, "no `wait` has a prime, so the variables there are read as derivatives")
                .help("early versions of PHAVer did so; later ones need `x'`")
        }));
    }

    fn variable(&self, name: &str) -> Option<&Variable<'a>> {
        self.numbers.get(name).map(|var| &self.variables[*var])
    }

    fn find_shared(&mut self, members: &[Component<'a>]) {
        self.variables.iter_mut().for_each(|variable| variable.is_shared = variable.holders.len() != 1);
        for (index, member) in members.iter().enumerate().filter(|_| members.len() > 1) {
            let edges = member.automaton.locations.iter().flat_map(|location| &location.edges);
            let mut write = |name: &str| {
                if let Some(&var) = self.numbers.get(name) {
                    self.variables[var].is_shared |= self.variables[var].holders != [index];
                }
            };
            edges.flat_map(|edge| &edge.relations).for_each(|relation| relation.primes(&mut write));
            member.updates.iter().flat_map(|update| update.kept).for_each(|name| write(name.text));
        }
    }
}

/// One automaton of the model, while its defaults are written out.
struct Member<'m, 'a> {
    model: &'m Model<'a>,
    index: usize,
    alphabets: &'m [FxHashSet<&'a str>],
    controlled: Vec<VarId>,
    /// Those that it holds and another may write.
    shared: Vec<(VarId, Role)>,
    /// The variables that the current edge names.
    primed: FxHashSet<VarId>,
    spent: &'m mut usize,
}

impl<'a> Member<'_, 'a> {
    /// Replaces each primed parameter with what `value` makes of its name.
    fn fix_parameters(&self, terms: &mut [Term<'a>], value: fn(&'a str) -> Node<'a>) {
        for term in terms {
            term.rewrite(&mut |part| match part.node {
                Node::Rate(name) if self.is_parameter(name) => part.node = value(name),
                _ => {}
            });
        }
    }

    fn is_parameter(&self, name: &str) -> bool {
        self.model.variable(name).is_some_and(Variable::is_parameter)
    }

    fn flows(&mut self, mut flows: Vec<Term<'a>>) -> Read<Vec<Term<'a>>> {
        flows.retain(|flow| {
            !matches!(flow.equation(), Some((name, Term { node: Node::Number("0"), .. })) if self.is_parameter(name))
        });
        self.fix_parameters(&mut flows, |_| Node::Number("0"));
        for &(var, role) in &self.shared {
            let name = self.model.variables[var].name;
            spend(self.spent, 1, name.span)?;
            if role == Role::Parameter {
                flows.push(Term::rate(name).compared(Relation::Equal, Term::number("0", name.span)));
            }
        }
        Ok(flows)
    }

    /// Writes out what the edge leaves unsaid. Returns a variable that it releases by leaving it out.
    fn edge(&mut self, edge: &mut Edge<'a>, Update { kept, releases }: Update<'a>) -> Read<Option<&'a str>> {
        let Model { variables, numbers, .. } = self.model;
        let (mut has_parameter, mut named) = (false, Vec::new());
        self.primed.clear();
        for relation in &edge.relations {
            relation.primes(|name| {
                let Some(&var) = numbers.get(name) else { return };
                has_parameter |= variables[var].is_parameter();
                named.extend((self.primed.insert(var) && variables[var].is_shared).then_some(var));
            });
        }
        if has_parameter {
            self.fix_parameters(&mut edge.relations, Node::Name);
        }
        // A variable keeps its value anyway, unless another relation or automaton writes it.
        let mut is_needed = |var: &VarId| {
            (!self.primed.insert(*var) || variables[*var].is_shared) && !variables[*var].is_parameter()
        };
        let needed = kept.iter().filter(|name| numbers.get(name.text).is_none_or(&mut is_needed));
        edge.relations.extend(needed.map(|name| unchanged(*name)));
        let (written, mut released) = (edge.relations.len(), None);
        let name = |var: VarId| Text { span: edge.span, ..variables[var].name };
        for &var in self.controlled.iter().take_while(|_| releases).filter(|var| !self.primed.contains(var)) {
            edge.relations.push(Term::unconstrained(name(var)));
            named.extend(variables[var].is_shared.then_some(var));
            released.get_or_insert(variables[var].name.text);
        }
        for &(var, role) in &self.shared {
            if role == Role::Parameter || !(releases || self.primed.contains(&var)) {
                edge.relations.push(unchanged(name(var)));
            }
        }
        let takes_part = |other: usize| {
            other == self.index || edge.label.is_some_and(|label| self.alphabets[other].contains(label.text))
        };
        let vetoed = |var: &VarId| !variables[*var].holders.iter().all(|holder| takes_part(*holder));
        let vetoed = named.into_iter().filter(|var| variables[*var].is_controlled).filter(vetoed);
        edge.relations.extend(vetoed.map(|var| unchanged(name(var))));
        spend(self.spent, 3 * (edge.relations.len() - written), edge.span).map(|()| released)
    }
}
