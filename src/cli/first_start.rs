//! What a first start under automatic tuning will do to each joint, from its settings alone.

use crate::auto::{SPEED_SHARE, sizes};
use crate::config::{Joint, Masses};
use crate::pipeline::{Mode, SWAY, Tuning, push, specification};
use crate::plan::Bounds;
use crate::words::rounded;

/// No arm is surveyed in fewer seconds.
const SHORTEST_SURVEY: f64 = 6.0;

/// The lines for one joint. There are none if it only observes, is tuned by hand, or waits for its limits.
pub fn describe(joint: &Joint, masses: &Masses) -> Option<String> {
    let (settings, own) = (&joint.settings, specification(&joint.settings));
    let (low, high) = own.limits.filter(|_| settings.tuning == Tuning::Auto && settings.mode == Mode::Control)?;
    let number = |value: f64| rounded(value, 3);
    let is_arm = matches!(masses, Masses::Used(_));
    let (share, speed) = if is_arm { SWAY } else { (1.0, SPEED_SHARE) };
    let far = match (own.excitation.excursion, own.bounds) {
        (None, Bounds([None, None])) if is_arm => "as far as that speed takes it in half a second".into(),
        (None, Bounds([None, None])) => "as far as the pushes take it, since it has no bounds".into(),
        (None, Bounds([None, _] | [_, None])) => "a tenth of the way to its bound".into(),
        _ => format!("within about ±{} of where it starts", number(share * own.excursion(0.0))),
    };
    let fast = settings.watchdog.max_speed.map_or("not limited".into(), |most| {
        format!("about {} a second while learning, and {} at work", number(speed * most), number(most))
    });
    let [first, gentle] = <[f64; 2]>::from(sizes(&own)).map(|size| size * (high - low));
    let pushes = match own.excitation.amplitude {
        _ if is_arm => format!("its weight and its friction, and up to ±{} more", number(push(settings))),
        Some(most) => format!("from ±{} up to ±{}", number(first.min(most)), number(most)),
        None => {
            format!("from ±{} up to ±{}, and more if friction or noise hides the answer", number(first), number(gentle))
        }
    };
    let stop = match settings.command.hold {
        true => "the joint is held where it is".into(),
        false if settings.command.holds_weight => "the command is the torque that holds its weight".into(),
        false => format!("the command is {}", number(settings.command.safe)),
    };
    Some(format!(
        "{}with no model, a first start moves y for {} s or more\n  \
         how far:   {far} (excitation.excursion)\n  \
         how fast:  {fast} (watchdog.max_speed)\n  \
         pushes:    {pushes} (excitation.amplitude)\n  \
         to hold y: any command from {} to {} (command.min, command.max)\n  \
         stopped:   {stop} (command.safe)\n",
        joint.label(),
        rounded(if is_arm { SHORTEST_SURVEY } else { f64::from(own.warm_up) * own.sample_time }, 2),
        number(low),
        number(high),
    ))
}
