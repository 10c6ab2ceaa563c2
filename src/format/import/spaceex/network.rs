//! Expands the binds of the system into instances, and gives each parameter the symbol that it
//! stands for.

use super::component::{Bind, Component, Param};
use super::xml::Element;
use crate::format::Diagnostic;
use crate::format::diagnostic::{closest, quoted};
use crate::format::lexer::Text;
use crate::format::limits::{BINDS, FILE_BYTES, WARNINGS};
use crate::format::syntax::{Node, Term};
use crate::model::Span;
use bumpalo::Bump;
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

pub enum Kind<'a> {
    Label,
    Variable(Variable),
    /// What a map gave, in the names of an instance.
    Value(Term<'a>, usize),
}

#[derive(Default)]
pub struct Variable {
    /// Whether the outermost declaration says `const`, and whether any does.
    constant: bool,
    constant_inside: bool,
    changes: bool,
    /// Whether an automaton has it as a variable.
    pub bound: bool,
    /// Whether an automaton controls it.
    pub controlled: bool,
}

pub struct Symbol<'a> {
    pub path: &'a str,
    /// Of its outermost declaration.
    pub span: Span,
    pub kind: Kind<'a>,
}

pub struct Instance<'a> {
    /// Empty for the system.
    pub path: &'a str,
    pub span: Span,
    pub component: Rc<Component<'a>>,
    /// For each parameter of the component.
    pub symbols: Vec<usize>,
    /// The automata inside it, or itself.
    pub automata: Range<usize>,
}

/// A symbol comes after those that its value reads, and an instance after its parent.
#[derive(Default)]
pub struct Network<'a> {
    pub symbols: Vec<Symbol<'a>>,
    pub instances: Vec<Instance<'a>>,
    /// The instances that have locations.
    pub automata: Vec<usize>,
    pub warnings: Vec<Diagnostic>,
    spent: Cell<usize>,
}

impl Variable {
    pub fn is_constant(&self) -> bool {
        self.constant || (self.constant_inside && !self.changes)
    }
}

impl Instance<'_> {
    pub fn get(&self, name: &str) -> Option<usize> {
        self.component.index.get(name).map(|param| self.symbols[*param])
    }

    pub fn symbol(&self, name: Text) -> Result<usize, Diagnostic> {
        let Component { id, index, .. } = &*self.component;
        self.get(name.text).ok_or_else(|| {
            let message =
                format!("{} is not a parameter of the component {}", quoted(name.text), quoted(id.text));
            Diagnostic::at(name.span, message).suggest(name.text, index.keys().copied())
        })
    }
}

impl<'a> Network<'a> {
    pub fn expand(
        library: &FxHashMap<&'a str, Element<'_, 'a>>,
        system: Text<'a>,
        arena: &'a Bump,
    ) -> Result<Self, Diagnostic> {
        let mut expander = Expander {
            library,
            arena,
            read: FxHashMap::default(),
            stack: Vec::new(),
            network: Self::default(),
        };
        expander.instantiate(system, None)?;
        Ok(expander.network)
    }

    /// Counts text that is added to the model as it is written out.
    pub fn spend(&self, bytes: usize, span: Span) -> Result<(), Diagnostic> {
        self.spent.set(self.spent.get().saturating_add(bytes));
        if self.spent.get() > 2 * FILE_BYTES {
            let message = format!(
                "with its binds written out, the model is larger than the limit of {} MiB",
                FILE_BYTES >> 19
            );
            return Err(Diagnostic::at(span, message));
        }
        Ok(())
    }
}

struct Expander<'l, 't, 'a> {
    library: &'l FxHashMap<&'a str, Element<'t, 'a>>,
    arena: &'a Bump,
    /// Only the components that the system uses are read.
    read: FxHashMap<&'a str, Rc<Component<'a>>>,
    /// The components that are being expanded.
    stack: Vec<&'a str>,
    network: Network<'a>,
}

impl<'a> Expander<'_, '_, 'a> {
    fn component(&mut self, id: Text<'a>) -> Result<Rc<Component<'a>>, Diagnostic> {
        if self.stack.contains(&id.text) {
            return Err(Diagnostic::at(
                id.span,
                format!("the component {} contains itself", quoted(id.text)),
            ));
        }
        if self.stack.len() > BINDS {
            return Err(Diagnostic::at(id.span, format!("binds are nested more than {BINDS} levels deep")));
        }
        if !self.read.contains_key(id.text) {
            let element = self.library.get(id.text).ok_or_else(|| {
                let mut known: Vec<_> = self.library.keys().map(|name| quoted(name)).collect();
                known.sort_unstable();
                let more = if known.len() > 8 { ", ..." } else { "" };
                Diagnostic::at(id.span, format!("the model has no component {}", quoted(id.text)))
                    .help(format!("known: {}{more}", known[..known.len().min(8)].join(", ")))
                    .suggest(id.text, self.library.keys().copied())
            })?;
            let mut component = Component::read(*element)?;
            self.network.warnings.append(&mut component.warnings);
            self.read.insert(id.text, component.into());
        }
        Ok(self.read[id.text].clone())
    }

    /// `site` is the bind that asks for the instance, with the instance that holds the bind.
    fn instantiate(&mut self, id: Text<'a>, site: Option<(&Bind<'a>, usize)>) -> Result<(), Diagnostic> {
        let component = self.component(id)?;
        self.network.spend(component.bytes, id.span)?;
        let (path, span) = match site {
            Some((bind, parent)) => {
                (self.path(self.network.instances[parent].path, bind.name)?, bind.name.span)
            }
            None => ("", component.id.span),
        };
        let keys = site.iter().flat_map(|(bind, _)| &bind.keys);
        for key in keys.filter(|key| !component.index.contains_key(key.text)) {
            let (name, id) = (quoted(key.text), quoted(component.id.text));
            let warning =
                Diagnostic::at(key.span, format!("this map has no effect: {id} has no parameter {name}"));
            if self.network.warnings.len() < WARNINGS
                && self.network.warnings.iter().all(|w| w.marks != warning.marks)
            {
                self.network.warnings.push(warning.suggest(key.text, component.index.keys().copied()));
            }
        }
        let symbols = component.params.iter().map(|param| self.symbol(param, path, site));
        let symbols = symbols.collect::<Result<Vec<_>, _>>()?;
        let (index, first) = (self.network.instances.len(), self.network.automata.len());
        let is_automaton = !component.locations.is_empty();
        for (param, symbol) in component.params.iter().zip(&symbols) {
            if let Kind::Variable(variable) = &mut self.network.symbols[*symbol].kind {
                variable.constant_inside |= param.constant;
                variable.changes |= param.changes;
                variable.bound |= is_automaton;
                variable.controlled |= is_automaton && param.controlled;
            }
        }
        self.network.automata.extend(is_automaton.then_some(index));
        self.network.instances.push(Instance {
            path,
            span,
            component: component.clone(),
            symbols,
            automata: 0..0,
        });
        self.stack.push(id.text);
        component.binds.iter().try_for_each(|bind| self.instantiate(bind.component, Some((bind, index))))?;
        self.stack.pop();
        self.network.instances[index].automata = first..self.network.automata.len();
        Ok(())
    }

    fn path(&self, parent: &str, name: Text<'a>) -> Result<&'a str, Diagnostic> {
        let path =
            if parent.is_empty() { name.text } else { self.arena.alloc_str(&[parent, name.text].join(".")) };
        // Each ending of a path is entered in a table.
        self.network.spend((path.len() + 32).saturating_mul(path.split('.').count()), name.span)?;
        Ok(path)
    }

    fn symbol(
        &mut self,
        param: &Param<'a>,
        path: &str,
        site: Option<(&Bind<'a>, usize)>,
    ) -> Result<usize, Diagnostic> {
        let variable = Variable { constant: param.constant, ..Variable::default() };
        let mut kind = if param.is_label { Kind::Label } else { Kind::Variable(variable) };
        if let Some((bind, parent)) = site {
            let (outer, name) = (&self.network.instances[parent], quoted(param.name.text));
            let mismatch = |span| {
                let (is, is_not) = if param.is_label { ("", " not") } else { (" not", "") };
                Diagnostic::at(span, format!("{name} is{is} a label, and is mapped to what is{is_not} one"))
            };
            match bind.maps.get(param.name.text) {
                Some(&Term { node: Node::Name(text), span }) => {
                    let symbol = outer.symbol(Text { text, span })?;
                    let fits = matches!(self.network.symbols[symbol].kind, Kind::Label) == param.is_label;
                    return if fits { Ok(symbol) } else { Err(mismatch(span)) };
                }
                Some(value) if param.is_label => return Err(mismatch(value.span)),
                Some(value) => kind = Kind::Value(value.clone(), parent),
                None if param.local => {}
                None => {
                    let problem =
                        format!("{name} is not local, and {} does not map it", quoted(bind.name.text));
                    let problem = Diagnostic::at(bind.name.span, problem);
                    let has_namesake = outer.component.index.contains_key(param.name.text);
                    if !param.is_label && has_namesake {
                        let mut problem =
                            problem.help("a parameter of the same name is only shared through a `map`");
                        let near = closest(param.name.text, bind.keys.iter().map(|key| key.text));
                        if let Some(key) = bind.keys.iter().find(|key| Some(key.text) == near) {
                            problem = problem.also(key.span, "is this key misspelt?");
                        }
                        return Err(problem);
                    }
                    if (has_namesake || !param.is_label) && self.network.warnings.len() < WARNINGS {
                        self.network.warnings.push(problem.help("it is taken to be local"));
                    }
                }
            }
        }
        let path = self.path(path, param.name)?;
        self.network.symbols.push(Symbol { path, span: param.name.span, kind });
        Ok(self.network.symbols.len() - 1)
    }
}
