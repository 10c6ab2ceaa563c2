//! `is_sim` and `get_sim`, which compare two automata or compositions as `refines` does.

use super::{Read, Reader};
use crate::format::diagnostic::quoted;
use crate::format::import::questions::spend;
use crate::format::import::unsupported;
use crate::format::lexer::Text;
use crate::format::syntax::Document;
use crate::model::Direction;
use crate::model::script::{Command, Test};

impl<'a> Reader<'a> {
    /// What follows `is_sim`.
    pub(super) fn simulation_test(&mut self) -> Read {
        let (pair, [first, second]) = self.compared_pair()?;
        let texts =
            ["is", "is not"].map(|verb| format!("{} {verb} simulated by {}", first.text, second.text));
        self.answer(Test::Simulated(pair), texts);
        Ok(())
    }

    /// What follows `name = get_sim`.
    pub(super) fn simulation_relation(&mut self, name: Text<'a>) -> Read {
        let pair = self.compared_pair()?.0;
        self.regions.remove(name.text);
        self.relations.insert(name.text, pair);
        Ok(())
    }

    pub(super) fn on_relation(&mut self, pair: [usize; 2], method: Text) -> Read {
        match method.text {
            "print" => self.commands.push(Command::Relation(pair)),
            "is_empty" => self.answer(Test::Unrelated(pair), ["empty".into(), "not empty".into()]),
            other => {
                return Err(unsupported(method.span, format!("{} of a simulation relation", quoted(other))));
            }
        }
        Ok(())
    }

    /// Reads `(implementation, specification)`, and makes a model of each as it is now.
    fn compared_pair(&mut self) -> Read<([usize; 2], [Text<'a>; 2])> {
        let names = self.two_names("the name of an automaton")?;
        for name in names {
            let system = self.composition(name)?.clone();
            if system.initial.is_some() || system.direction == Direction::Backward {
                return Err(unsupported(name.span, "a simulation after `reverse` or `initial_states`"));
            }
            let size = system.members.iter().map(|at| self.components[*at].size()).sum();
            spend(&mut self.spent, size, name.span)?;
            let (model, start) = self.model_and_start(&system)?;
            let mut document = Document { init: vec![start], ..Document::default() };
            let copy = |at: usize| Some(self.components[at].clone());
            model.assemble(copy, self.time_passes.0, &mut document, &mut self.spent)?;
            self.document.compared.push(document);
        }
        // Without other commands, the script's model is the implementation.
        self.latest = Some(self.composition(names[0])?.clone());
        let count = self.document.compared.len();
        Ok(([count - 2, count - 1], names))
    }
}
