//! What the JSON forms of models and of results share.

use super::Diagnostic;
use crate::model::Span;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::marker::PhantomData;

/// A JSON object as its members in order, with duplicates kept.
#[derive(Debug)]
pub struct Members<K, V>(pub Vec<(K, V)>);

impl<K, V> Members<K, V> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<K, V> Default for Members<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K, V> FromIterator<(K, V)> for Members<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(members: I) -> Self {
        Self(members.into_iter().collect())
    }
}

impl<K: Serialize, V: Serialize> Serialize for Members<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for Members<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Collect<K, V>(PhantomData<(K, V)>);
        impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Collect<K, V> {
            type Value = Members<K, V>;
            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an object")
            }
            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect()
            }
        }
        deserializer.deserialize_map(Collect(PhantomData))
    }
}

/// Reads `text` as JSON of the given type, which the user knows as `what`.
pub fn from_json<'a, T: Deserialize<'a>>(text: &'a str, what: &str) -> Result<T, Diagnostic> {
    serde_json::from_str(text).map_err(|error| {
        let line_start: usize =
            text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let start = (line_start + error.column().saturating_sub(1)).min(text.trim_end().len());
        let described = error.to_string();
        let cause = described.rsplit_once(" at line ").map_or(described.as_str(), |(cause, _)| cause);
        let cause: String = cause.chars().take(300).collect();
        Diagnostic::at(Span { start, end: start + 1 }, format!("this is not {what}: {cause}"))
    })
}

/// Refuses a `format` other than 1.
pub fn check_version(format: Option<f64>) -> Result<(), Diagnostic> {
    match format {
        Some(version) if version != 1.0 => Err(Diagnostic::new(format!(
            "it has format {version}, and this version of hybound reads format 1"
        ))),
        _ => Ok(()),
    }
}
