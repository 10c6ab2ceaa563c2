//! The sites of a model, compiled when they are first reached and shared by all searches of it.

use super::location::{CompiledLocation, Key};
use crate::model::{System, TooManyCases, clocks};
use crate::num::{Interval, enclose};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, PoisonError};

pub struct LocationCache<'a> {
    pub system: &'a System,
    /// A time by which a clock of the model has ended every run.
    pub duration: Option<f64>,
    sites: Mutex<FxHashMap<Key, Arc<CompiledLocation>>>,
}

impl<'a> LocationCache<'a> {
    pub fn new(system: &'a System) -> Self {
        let duration = clocks::duration(system.network()).map(|end| enclose(&end).hi());
        Self { system, duration, sites: Mutex::default() }
    }

    /// The index of the variable that holds global time.
    pub fn time(&self) -> usize {
        self.system.dimension()
    }

    pub fn horizon(&self) -> Option<Interval> {
        self.system.network().horizon.as_ref()?.over(&[]).ok()
    }

    pub fn has_horizon(&self) -> bool {
        self.system.network().horizon.is_some()
    }

    pub fn site(&self, key: &Key) -> Result<Arc<CompiledLocation>, TooManyCases> {
        let lock = || self.sites.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(site) = lock().get(key) {
            return Ok(site.clone());
        }
        let site = Arc::new(CompiledLocation::compile(self.system, key.clone())?);
        Ok(lock().entry(key.clone()).or_insert(site).clone())
    }
}
