//! Fixed models: those that ship with the project, and any file named by `HYBOUND_MODEL`.

use crate::campaign::Family;
use fastrand::Rng;

/// Panics unless the analysis is complete and sound.
fn check(text: &str, step: Option<f64>) {
    match Family::of(1).trial(text, step, true, &mut Rng::with_seed(0)) {
        Ok(trial) => assert_eq!(trial.reason, None, "{text}"),
        Err(failure) => panic!("{failure}\n{text}"),
    }
}

#[test]
fn shipped_models() {
    check(include_str!("../../models/thermostat.hyb"), None);
    check(include_str!("../../models/two_tank.hyb"), None);
    check(include_str!("../../models/railroad.hyb"), None);
    check(include_str!("../../models/bouncing_ball.hyb"), None);
    check(include_str!("../../models/water_level.hyb"), None);
}

#[test]
#[ignore = "needs a model file in HYBOUND_MODEL"]
fn one_file() {
    let path = std::env::var("HYBOUND_MODEL").expect("HYBOUND_MODEL names a model file");
    let step = std::env::var("HYBOUND_STEP").ok().map(|step| step.parse().expect("HYBOUND_STEP is a number"));
    check(&std::fs::read_to_string(path).unwrap(), step);
}
