//! Every parameter, with its default, range and help. docs/parameters.md is made from this table.

/// What a parameter accepts.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool,
    Integer(i64, i64),
    Number(f64, f64),
    /// A finite number, or this word.
    NumberOr(&'static str),
    Choice(&'static [&'static str]),
    Text,
    Numbers,
    Texts,
}

#[derive(Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub kind: Kind,
    /// As YAML. A default of `auto` or `none` marks a number that may be left unset.
    pub default: &'static str,
    /// Whether it is read only at start-up.
    pub fixed: bool,
    pub help: &'static str,
}

impl Parameter {
    pub fn is_optional(&self) -> bool {
        matches!(self.default, "auto" | "none")
    }

    /// Whether automatic tuning chooses it unless it is given, so that `auto` stands for not giving it.
    pub fn is_tuned(&self) -> bool {
        matches!(self.name, "model.na" | "model.nb" | "model.nc" | "model.delay" | "lqg.discount")
    }

    /// Whether a joint may have a value of its own.
    pub fn is_for_joints(&self) -> bool {
        let (group, key) = self.name.split_once('.').unwrap_or(("", self.name));
        match group {
            "" => key == "mode",
            "description" | "enable" | "disturbances" | "publish" | "reload" => false,
            "model" => self.is_tuned(),
            _ => !matches!(key, "topic" | "type" | "length" | "frame_id") && self.name != "sensor.timeout",
        }
    }

    /// What it accepts, worded to follow "must be".
    pub fn rule(&self) -> String {
        let rule = match self.kind {
            Kind::Bool => "true or false".into(),
            Kind::Integer(low, high) => format!("a whole number from {low} to {high}"),
            Kind::Number(low, high) if low == -HUGE && high == HUGE => "a finite number".into(),
            Kind::Number(low, high) if low == TINY && high == HUGE => "a positive number".into(),
            Kind::Number(low, high) if low == TINY => format!("a number above 0 and at most {high}"),
            Kind::Number(low, high) if high == HUGE => format!("a number from {low} up"),
            Kind::Number(low, high) => format!("a number from {low} to {high}"),
            Kind::NumberOr(word) => format!("a finite number or {word}"),
            Kind::Choice(choices) => choices.join(" or "),
            Kind::Text => "text".into(),
            Kind::Numbers => "a list of finite numbers".into(),
            Kind::Texts => "a list of text".into(),
        };
        match self.default {
            default if self.is_optional() => format!("{rule}, or {default}"),
            _ if self.is_tuned() => format!("{rule}, or auto"),
            _ => rule,
        }
    }
}

const TINY: f64 = 1e-30;
const HUGE: f64 = 1e30;
const ANY: Kind = Kind::Number(-HUGE, HUGE);
const POSITIVE: Kind = Kind::Number(TINY, HUGE);
const ORDER: Kind = Kind::Integer(0, crate::model::Orders::MAX_ORDER as i64);
const FLOAT64: &str = "std_msgs/msg/Float64";

const fn live(name: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Parameter {
    Parameter { name, kind, default, fixed: false, help }
}

const fn fixed(name: &'static str, kind: Kind, default: &'static str, help: &'static str) -> Parameter {
    Parameter { name, kind, default, fixed: true, help }
}

#[rustfmt::skip]
pub const TABLE: &[Parameter] = &[
    live("mode", Kind::Choice(&["observe", "control"]), "observe",
        "observe never publishes to the actuator. control needs command.min and command.max."),
    fixed("tuning", Kind::Choice(&["manual", "auto"]), "manual",
        "auto probes the plant and chooses all that you have not set: orders, delay, weights and what to forget. \
         manual takes the defaults below."),
    fixed("trigger", Kind::Choice(&["timer", "sensor"]), "timer",
        "Tick on the ROS-time timer, or on each sensor message."),
    fixed("rate_hz", Kind::Number(0.001, 100_000.0), "100.0",
        "Ticks a second. With the sensor trigger, set it to the sensor's rate."),
    fixed("use_sim_time", Kind::Bool, "false", "Take the time from /clock."),
    fixed("joints", Kind::Texts, "[]",
        "Up to 32 names, which one node then runs together. joint.NAME.PARAMETER is that joint's own value."),
    fixed("robot_description", Kind::Text, "''", "A URDF, for the joints' limits and bounds where they are not set."),
    fixed("description.topic", Kind::Text, "/robot_description", "Where that comes from if it is not given. Empty for nowhere."),

    fixed("sensor.topic", Kind::Text, "~/sensor", "Where y comes from."),
    fixed("sensor.type", Kind::Text, FLOAT64, "Its message type."),
    fixed("sensor.field", Kind::Text, "data", "Its field, such as twist.twist.linear.x, data[2] or velocity[wheel_left]."),
    live("sensor.timeout", Kind::Number(TINY, 86_400.0), "auto",
        "Seconds without a usable sample before the safe command. auto is ten ticks, but at least 0.1 s on the timer \
         and 0.5 s on the sensor trigger."),
    live("sensor.unwrap", Kind::Bool, "false",
        "y is an angle in radians that wraps. It is unwrapped, and the reference is met the short way round."),

    fixed("reference.topic", Kind::Text, "~/reference", "Where the setpoint comes from. One outside the bounds is refused."),
    fixed("reference.type", Kind::Text, FLOAT64, "Its message type."),
    fixed("reference.field", Kind::Text, "data", "Its field."),
    live("reference.timeout", Kind::Number(TINY, 86_400.0), "none",
        "Seconds of silence after which the reference is reference.initial again, which auto tuning then needs to be set."),
    live("reference.initial", Kind::NumberOr("hold"), "auto",
        "The reference until one comes. hold is the y at which control starts. auto is hold, or 0 with manual tuning."),

    fixed("enable.topic", Kind::Text, "''",
        "A std_msgs/msg/Bool that says whether the drive is on. Until it is true, the safe command applies and nothing is learned."),

    fixed("input.topic", Kind::Text, "~/input", "Where u comes from when observing."),
    fixed("input.type", Kind::Text, FLOAT64, "Its message type."),
    fixed("input.field", Kind::Text, "data", "Its field."),
    live("input.measured", Kind::Bool, "false", "Under control too, learn from input.topic, not from the node's own command."),

    fixed("disturbances.topics", Kind::Texts, "[]", "Up to seven measured disturbances, which are modelled and fed forward."),
    fixed("disturbances.types", Kind::Texts, "[]", "The message type of each. Empty means std_msgs/msg/Float64 for all."),
    fixed("disturbances.fields", Kind::Texts, "[]", "The field of each. Empty means data for all."),

    fixed("command.topic", Kind::Text, "~/command", "The actuator."),
    fixed("command.type", Kind::Text, FLOAT64,
        "Float64, Float64MultiArray, Twist, TwistStamped, WrenchStamped or JointState, with its package."),
    fixed("command.field", Kind::Text, "data",
        "The field that carries the command, such as linear.x, data[1] or effort[elbow]. All others are zero."),
    fixed("command.length", Kind::Integer(1, 1024), "auto", "The length of a Float64MultiArray. auto ends it at the index."),
    fixed("command.frame_id", Kind::Text, "''", "The frame of a stamped command."),
    fixed("command.interface", Kind::Choice(&["effort", "velocity", "position"]), "effort",
        "Which limits of the URDF apply to the command, unless its field says."),
    live("command.min", ANY, "none", "The lowest command."),
    live("command.max", ANY, "none", "The highest command."),
    live("command.safe", ANY, "0.0", "The command when in doubt. It goes out at once, whatever the slew rate."),
    live("command.slew_rate", POSITIVE, "none", "The largest change of the command in a second."),

    live("model.na", ORDER, "2", "Past outputs in the model."),
    live("model.nb", ORDER, "2", "Past values of each input in the model."),
    live("model.nc", ORDER, "2", "Past noises in the model."),
    live("model.delay", Kind::Integer(1, crate::model::Orders::MAX_DELAY as i64), "1", "Ticks from a command to its first effect."),
    fixed("model.load_path", Kind::Text, "''", "A model file to start from. Its orders apply unless others are set."),
    live("model.save_path", Kind::Text, "''", "Where ~/save writes the model."),
    live("model.save_on_shutdown", Kind::Bool, "false", "Also save on SIGINT and SIGTERM."),

    live("identifier.method", Kind::Choice(&["hybrid", "paper"]), "hybrid", "paper is Algorithm 1 untouched."),
    live("identifier.forgetting", Kind::Number(0.9, 1.0), "auto",
        "The model remembers about 1/(1 - forgetting) samples. auto is 0.9995 for hybrid under control, else 1. \
         Use 0.998 for changing payloads."),
    live("identifier.reject_spikes", Kind::Bool, "true", "Leave out isolated spikes in y."),
    live("identifier.filter_numerator", Kind::Numbers, "[]", "The paper's instrument filter F(z): its numerator after the leading 1."),
    live("identifier.filter_denominator", Kind::Numbers, "[]", "Its denominator after the leading 1."),
    fixed("identifier.history", Kind::Integer(100, 1_000_000), "10000", "Recent samples kept for fitting new orders."),

    live("lqg.speed", Kind::Number(0.0, 1.0), "0.5",
        "With auto tuning: 0 is gentle, with wide margins and a quiet command, and 1 is fast."),
    live("lqg.discount", Kind::Number(TINY, 1.0), "0.999", "How much the next tick's cost counts against this one's."),
    live("lqg.output_weight", POSITIVE, "1.0", "The cost of a squared error."),
    live("lqg.input_weight", POSITIVE, "auto",
        "The cost of a squared effort. auto takes it from lqg.max_error, or else from the model and the limits."),
    live("lqg.max_error", POSITIVE, "auto", "The largest error you accept. It costs as much as lqg.max_effort."),
    live("lqg.max_effort", POSITIVE, "auto", "The largest effort to spend on feedback. auto is half the range between the limits."),
    live("lqg.state_weight", Kind::Numbers, "[]", "A full Q for the canonical state, by rows, in place of lqg.output_weight."),
    live("lqg.integral_action", Kind::Bool, "true", "Remove the steady error that a changing load would leave."),

    live("excitation.amplitude", Kind::Number(0.0, HUGE), "auto",
        "The dither during warm-up, and the most afterwards. auto is a tenth of the range between the limits."),
    live("excitation.persistent", Kind::Bool, "true",
        "Keep a small dither, so as to follow a changing plant. If false, dither and learning stop once the model is good."),
    live("excitation.warm_up", Kind::Integer(1, 10_000_000), "200", "Excited ticks before LQG may engage."),
    live("excitation.seed", Kind::Integer(0, i32::MAX as i64), "auto", "The dither's seed. auto differs with the node's name."),

    live("baseline.kp", ANY, "0.0", "Until LQG engages, u = offset - kp (y - reference) - kd (y - previous y)."),
    live("baseline.kd", ANY, "0.0", "Acts on the change in one tick: a gain for each second times rate_hz."),
    live("baseline.offset", ANY, "auto", "auto is command.safe."),

    live("watchdog.min", ANY, "none", "The lowest y allowed under control."),
    live("watchdog.max", ANY, "none", "The highest y allowed under control."),
    live("watchdog.fallback", Kind::Choice(&["baseline", "safe"]), "baseline", "What acts after a trip, until ~/resume."),
    live("watchdog.patience", Kind::Integer(20, 100_000_000), "400", "Ticks of unbroken oscillation or saturation before a trip."),

    live("publish.every", Kind::Integer(1, 1_000_000), "1", "Publish ~/state_estimate, ~/model and ~/lqg_command once in this many ticks."),
    live("reload.on_save", Kind::Bool, "false", "Reload whenever a parameter file is saved."),
];

pub fn index_of(name: &str) -> Option<usize> {
    TABLE.iter().position(|parameter| parameter.name == name)
}

/// The table as Markdown.
pub fn markdown() -> String {
    let mut text = String::from("| parameter | default | values | meaning |\n|---|---|---|---|\n");
    for parameter in TABLE {
        let Parameter { name, default, help, .. } = parameter;
        let (mark, help) = (if parameter.fixed { " †" } else { "" }, help.replace('~', "\\~"));
        text += &format!("| `{name}`{mark} | `{default}` | {} | {help} |\n", parameter.rule());
    }
    text
}
