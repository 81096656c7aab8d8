//! Every parameter, with its default, range and help. docs/parameters.md is made from this table.

use super::Value;
use super::parameter::{HUGE, Key, Kind, Parameter, TINY};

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

/// Makes `TABLE`, and a [`Key`] for each of its entries.
macro_rules! table {
    ($($key:ident: $type:ty = $when:ident($name:literal, $($rest:expr),*);)*) => {
        pub const TABLE: &[Parameter] = &[$($when($name, $($rest),*)),*];
        $(
            #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "some are read only by the node"))]
            pub const $key: Key<$type> = Key($name, std::marker::PhantomData);
        )*
    };
}

table! {
    MODE: String = live("mode", Kind::Choice(&["observe", "control"]), "observe",
        "observe never publishes to the actuator. control needs command.min and command.max.");
    TUNING: String = fixed("tuning", Kind::Choice(&["manual", "auto"]), "manual",
        "auto probes the plant and chooses all that you have not set: orders, delay, weights and what to forget. \
         manual takes the defaults below.");
    TRIGGER: String = fixed("trigger", Kind::Choice(&["timer", "sensor"]), "timer",
        "Tick on the ROS-time timer, or on each sensor message.");
    RATE_HZ: f64 = fixed("rate_hz", Kind::Number(0.001, 100_000.0), "100.0",
        "Ticks a second. With the sensor trigger, set it to the sensor's rate.");
    USE_SIM_TIME: bool = fixed("use_sim_time", Kind::Bool, "false", "Take the time from /clock.");
    JOINTS: Vec<String> = fixed("joints", Kind::Texts, "[]",
        "Up to 32 names, which one node then runs together. joint.NAME.PARAMETER is that joint's own value.");
    ROBOT_DESCRIPTION: String = fixed("robot_description", Kind::Text, "''", "A URDF, for an arm's masses, and for the joints' limits and bounds where they are not set.");
    DESCRIPTION_TOPIC: String = fixed("description.topic", Kind::Text, "/robot_description", "Where that comes from if it is not given. Empty for nowhere.");
    DYNAMICS_FROM_URDF: bool = fixed("dynamics.from_urdf", Kind::Bool, "true",
        "With auto tuning, control an arm that takes efforts by computed torque on its URDF's masses.");
    DYNAMICS_DRIVER_HOLDS_WEIGHT: Value = fixed("dynamics.driver_holds_weight", Kind::Bool, "auto",
        "Whether an arm's driver adds the torques that hold its weight, as Franka's does. auto finds out in the first moments.");
    DYNAMICS_GRAVITY: Vec<f64> = fixed("dynamics.gravity", Kind::Numbers, "[0.0, 0.0, -9.81]", "In the frame of the URDF's root link.");

    SENSOR_TOPIC: String = fixed("sensor.topic", Kind::Text, "~/sensor", "Where y comes from.");
    SENSOR_TYPE: String = fixed("sensor.type", Kind::Text, FLOAT64, "Its message type.");
    SENSOR_FIELD: String = fixed("sensor.field", Kind::Text, "data", "Its field, such as twist.twist.linear.x, data[2] or velocity[wheel_left].");
    SENSOR_TIMEOUT: Option<f64> = live("sensor.timeout", Kind::Number(TINY, 86_400.0), "auto",
        "Seconds without a usable sample before the safe command. auto is ten ticks, but at least 0.1 s on the timer \
         and 0.5 s on the sensor trigger.");
    SENSOR_UNWRAP: bool = live("sensor.unwrap", Kind::Bool, "false",
        "y is an angle in radians that wraps. It is unwrapped, and the reference is met the short way round. \
         With auto tuning, a continuous joint of the URDF has this unless it is set.");

    REFERENCE_TOPIC: String = fixed("reference.topic", Kind::Text, "~/reference", "Where the setpoint comes from. One outside the bounds is refused.");
    REFERENCE_TYPE: String = fixed("reference.type", Kind::Text, FLOAT64, "Its message type.");
    REFERENCE_FIELD: String = fixed("reference.field", Kind::Text, "data", "Its field.");
    REFERENCE_TIMEOUT: Option<f64> = live("reference.timeout", Kind::Number(TINY, 86_400.0), "none",
        "Seconds of silence after which the reference is reference.initial again, which auto tuning then needs to be set.");
    REFERENCE_INITIAL: Value = live("reference.initial", Kind::NumberOr("hold"), "auto",
        "The reference until one comes. hold is the y at which control starts. auto is hold, or 0 with manual tuning.");
    REFERENCE_MAX_ACCELERATION: Option<f64> = live("reference.max_acceleration", POSITIVE, "auto",
        "For a move that is slowed, smoothed or stopped. auto gains or loses watchdog.max_speed in 0.25 s.");
    REFERENCE_GOAL_TOLERANCE: f64 = live("reference.goal_tolerance", POSITIVE, "0.01",
        "How near y must come to the end of an action's goal, unless the goal says.");
    REFERENCE_GOAL_TIME: f64 = live("reference.goal_time", POSITIVE, "1.0",
        "The seconds by which it may be late, unless the goal says.");

    ENABLE_TOPIC: String = fixed("enable.topic", Kind::Text, "''",
        "A std_msgs/msg/Bool that says whether the drive is on. Until it is true, the safe command applies and nothing is learned.");

    INPUT_TOPIC: String = fixed("input.topic", Kind::Text, "~/input", "Where u comes from when observing.");
    INPUT_TYPE: String = fixed("input.type", Kind::Text, FLOAT64, "Its message type.");
    INPUT_FIELD: String = fixed("input.field", Kind::Text, "data", "Its field.");
    INPUT_MEASURED: bool = live("input.measured", Kind::Bool, "false", "Under control too, learn from input.topic, not from the node's own command.");

    DISTURBANCES_TOPICS: Vec<String> = fixed("disturbances.topics", Kind::Texts, "[]", "Up to seven measured disturbances, which are modelled and fed forward.");
    DISTURBANCES_TYPES: Vec<String> = fixed("disturbances.types", Kind::Texts, "[]", "The message type of each. Empty means std_msgs/msg/Float64 for all.");
    DISTURBANCES_FIELDS: Vec<String> = fixed("disturbances.fields", Kind::Texts, "[]", "The field of each. Empty means data for all.");

    AUXILIARY_TOPICS: Vec<String> = fixed("auxiliary.topics", Kind::Texts, "[]",
        "With auto tuning: up to eight further sensors that have no reference, such as a tilt or a current.");
    AUXILIARY_TYPES: Vec<String> = fixed("auxiliary.types", Kind::Texts, "[]", "The message type of each. Empty means std_msgs/msg/Float64 for all.");
    AUXILIARY_FIELDS: Vec<String> = fixed("auxiliary.fields", Kind::Texts, "[]", "The field of each, such as orientation.pitch. Empty means data for all.");
    AUXILIARY_MIN: Vec<f64> = live("auxiliary.min", Kind::Numbers, "[]", "The lowest value allowed of each. -1.0e+30 leaves one open.");
    AUXILIARY_MAX: Vec<f64> = live("auxiliary.max", Kind::Numbers, "[]", "The highest value allowed of each. 1.0e+30 leaves one open.");
    AUXILIARY_KP: Vec<f64> = live("auxiliary.kp", Kind::Numbers, "[]", "As baseline.kp, for each about zero: a rough law for a plant that falls at once.");
    AUXILIARY_KD: Vec<f64> = live("auxiliary.kd", Kind::Numbers, "[]", "As baseline.kd, for each.");

    COMMAND_TOPIC: String = fixed("command.topic", Kind::Text, "~/command", "The actuator.");
    COMMAND_TYPE: String = fixed("command.type", Kind::Text, FLOAT64,
        "Float64, Float64MultiArray, Twist, TwistStamped, WrenchStamped or JointState, with its package.");
    COMMAND_FIELD: String = fixed("command.field", Kind::Text, "data",
        "The field that carries the command, such as linear.x, data[1] or effort[elbow]. All others are zero.");
    COMMAND_LENGTH: Option<f64> = fixed("command.length", Kind::Integer(1, 1024), "auto", "The length of a Float64MultiArray. auto ends it at the index.");
    COMMAND_FRAME_ID: String = fixed("command.frame_id", Kind::Text, "''", "The frame of a stamped command.");
    COMMAND_INTERFACE: String = fixed("command.interface", Kind::Choice(&["effort", "velocity", "position"]), "effort",
        "What the driver takes, unless the command's field says. It chooses the URDF's limits. With auto tuning, \
         a position starts from y and moves within watchdog.max_speed.");
    COMMAND_MIN: Option<f64> = live("command.min", ANY, "none", "The lowest command.");
    COMMAND_MAX: Option<f64> = live("command.max", ANY, "none", "The highest command.");
    COMMAND_SAFE: Value = live("command.safe", Kind::NumberOr("hold"), "0.0",
        "The command when in doubt. It goes out at once, whatever the slew rate. hold is where y is, for a driver \
         that takes positions. With auto tuning, such a driver has hold unless this is set. For an arm under computed \
         torque, hold is the torque that holds its weight.");
    COMMAND_SLEW_RATE: Option<f64> = live("command.slew_rate", POSITIVE, "none", "The largest change of the command in a second.");

    MODEL_NA: usize = live("model.na", ORDER, "2", "Past outputs in the model.");
    MODEL_NB: usize = live("model.nb", ORDER, "2", "Past values of each input in the model.");
    MODEL_NC: usize = live("model.nc", ORDER, "2", "Past noises in the model.");
    MODEL_DELAY: usize = live("model.delay", Kind::Integer(1, crate::model::Orders::MAX_DELAY as i64), "1", "Ticks from a command to its first effect.");
    MODEL_LOAD_PATH: String = fixed("model.load_path", Kind::Text, "''", "A model file to start from. Its orders apply unless others are set.");
    MODEL_SAVE_PATH: String = live("model.save_path", Kind::Text, "''", "Where ~/save writes the model.");
    MODEL_SAVE_ON_SHUTDOWN: bool = live("model.save_on_shutdown", Kind::Bool, "false", "Also save on SIGINT and SIGTERM.");

    IDENTIFIER_METHOD: String = live("identifier.method", Kind::Choice(&["hybrid", "paper"]), "hybrid", "paper is Algorithm 1 untouched.");
    IDENTIFIER_FORGETTING: Option<f64> = live("identifier.forgetting", Kind::Number(0.9, 1.0), "auto",
        "The model remembers about 1/(1 - forgetting) samples. auto is 0.9995 for hybrid under control, else 1. \
         Use 0.998 for changing payloads.");
    IDENTIFIER_REJECT_SPIKES: bool = live("identifier.reject_spikes", Kind::Bool, "true", "Leave out isolated spikes in y.");
    IDENTIFIER_FILTER_NUMERATOR: Vec<f64> = live("identifier.filter_numerator", Kind::Numbers, "[]", "The paper's instrument filter F(z): its numerator after the leading 1.");
    IDENTIFIER_FILTER_DENOMINATOR: Vec<f64> = live("identifier.filter_denominator", Kind::Numbers, "[]", "Its denominator after the leading 1.");
    IDENTIFIER_HISTORY: usize = fixed("identifier.history", Kind::Integer(100, 1_000_000), "10000", "Recent samples kept for fitting new orders.");

    LQG_SPEED: f64 = live("lqg.speed", Kind::Number(0.0, 1.0), "0.5",
        "With auto tuning: 0 is gentle, with wide margins and a quiet command, and 1 is fast.");
    LQG_DISCOUNT: f64 = live("lqg.discount", Kind::Number(TINY, 1.0), "0.999", "How much the next tick's cost counts against this one's.");
    LQG_OUTPUT_WEIGHT: f64 = live("lqg.output_weight", POSITIVE, "1.0", "The cost of a squared error.");
    LQG_INPUT_WEIGHT: Option<f64> = live("lqg.input_weight", POSITIVE, "auto",
        "The cost of a squared effort. auto takes it from lqg.max_error, or else from the model and the limits.");
    LQG_MAX_ERROR: Option<f64> = live("lqg.max_error", POSITIVE, "auto", "The largest error you accept. It costs as much as lqg.max_effort.");
    LQG_MAX_EFFORT: Option<f64> = live("lqg.max_effort", POSITIVE, "auto", "The largest effort to spend on feedback. auto is half the range between the limits.");
    LQG_STATE_WEIGHT: Vec<f64> = live("lqg.state_weight", Kind::Numbers, "[]", "A full Q for the canonical state, by rows, in place of lqg.output_weight.");
    LQG_INTEGRAL_ACTION: bool = live("lqg.integral_action", Kind::Bool, "true", "Remove the steady error that a changing load would leave.");

    EXCITATION_AMPLITUDE: Option<f64> = live("excitation.amplitude", Kind::Number(0.0, HUGE), "auto",
        "The dither during warm-up, and the most afterwards. auto is a tenth of the range between the limits, \
         which auto tuning goes beyond, step by step, only while friction or noise hides the answer.");
    EXCITATION_EXCURSION: Option<f64> = live("excitation.excursion", POSITIVE, "auto",
        "How far auto tuning may move y from its start while it learns. auto is a twentieth of the span of the bounds.");
    EXCITATION_PERSISTENT: bool = live("excitation.persistent", Kind::Bool, "true",
        "Keep a small dither, so as to follow a changing plant. Auto tuning keeps one only if excitation.amplitude is given. \
         If false, dither and learning stop once the model is good.");
    EXCITATION_WARM_UP: usize = live("excitation.warm_up", Kind::Integer(1, 10_000_000), "200", "Excited ticks before LQG may engage.");
    EXCITATION_SEED: Option<f64> = live("excitation.seed", Kind::Integer(0, i32::MAX as i64), "auto", "The dither's seed. auto differs with the node's name.");

    BASELINE_KP: f64 = live("baseline.kp", ANY, "0.0", "Until LQG engages, u = offset - kp (y - reference) - kd (y - previous y).");
    BASELINE_KD: f64 = live("baseline.kd", ANY, "0.0", "Acts on the change in one tick: a gain for each second times rate_hz.");
    BASELINE_OFFSET: Option<f64> = live("baseline.offset", ANY, "auto",
        "auto is command.safe. With auto tuning it is the command last seen on input.topic, if there is one, and for a \
         driver that takes positions the y at which control starts.");

    WATCHDOG_MIN: Option<f64> = live("watchdog.min", ANY, "none", "The lowest y allowed under control.");
    WATCHDOG_MAX: Option<f64> = live("watchdog.max", ANY, "none", "The highest y allowed under control.");
    WATCHDOG_MAX_SPEED: Option<f64> = live("watchdog.max_speed", POSITIVE, "auto",
        "The fastest that any reference moves, in y's units a second. Auto tuning keeps y to it too. auto is none, or with auto tuning the URDF's \
         velocity limit for a position.");
    WATCHDOG_MAX_ERROR: Option<f64> = live("watchdog.max_error", POSITIVE, "auto",
        "The following error that stops a move. auto is 2.5 % of the span of the bounds for an action's \
         goal, and otherwise none.");
    WATCHDOG_FALLBACK: String = live("watchdog.fallback", Kind::Choice(&["baseline", "safe"]), "baseline", "What acts after a trip, until ~/resume.");
    WATCHDOG_PATIENCE: usize = live("watchdog.patience", Kind::Integer(20, 100_000_000), "400", "Ticks of unbroken oscillation or saturation before a trip.");

    PUBLISH_EVERY: usize = live("publish.every", Kind::Integer(1, 1_000_000), "1", "Publish ~/state_estimate, ~/model and ~/lqg_command once in this many ticks.");
    RELOAD_ON_SAVE: bool = live("reload.on_save", Kind::Bool, "false", "Reload whenever a parameter file is saved.");

    THREAD_PRIORITY: usize = fixed("thread_priority", Kind::Integer(0, 99), "0", "The loop's real-time priority, under SCHED_FIFO. 0 leaves it as it is.");
    CPU_AFFINITY: Vec<f64> = fixed("cpu_affinity", Kind::Cores, "[]", "The cores that the loop runs on. Plans are then made on the others.");
    LOCK_MEMORY: bool = fixed("lock_memory", Kind::Bool, "false", "Keep all of the node in memory, so that no tick waits for the disk.");
}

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
