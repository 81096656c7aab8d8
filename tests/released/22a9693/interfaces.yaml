# What `armax-lqg` printed at commit 22a9693: its flags, the keys of its JSON, and each parameter's default.
flags:
  identify: [--input, --output, --input-before, --same-row, --delay, --orders, --params, --expect, --method, --forgetting,
    --param, --node, --help, --time, --time-unit, --rate, --from, --to, --delimiter, --decimal, --encoding, --json, --trace,
    --report, --save-model, --save-params, --tolerance]
  signals: [--help, --delimiter, --decimal, --encoding]
  simulate: [--params, --param, --node, --steps, --seed, --reference, --load, --help, --json, --trace, --report]
  pipe: [--params, --param, --node, --help]
  check: [--node, --help]
  parameters: [--help]
json:
  identify: [orders, a, b, c, standard_errors, offset, noise_variance, determined, poles, zeros, dc_gain, dc_gain_standard_error,
    time_constants, resonances, delay_time, friction, dead_zone, rate_limit, fitted_whole, same_row, samples, missing, spikes,
    sample_time, jitter, gaps, one_step_rmse, one_step_fit, free_run_fit, runners_up, warnings]
  simulate: [steps, state, reason, engaged_at, cost, optimal_cost, cost_ratio, rms_error, rms_effort, saturated, input_weight,
    closed_loop_radius, gain, model, findings, warnings]
defaults: {mode: observe, tuning: manual, trigger: timer, rate_hz: '100.0', use_sim_time: 'false', joints: '[]', robot_description: '''''',
  description.topic: /robot_description, sensor.topic: ~/sensor, sensor.type: std_msgs/msg/Float64, sensor.field: data, sensor.timeout: auto,
  sensor.unwrap: 'false', reference.topic: ~/reference, reference.type: std_msgs/msg/Float64, reference.field: data, reference.timeout: none,
  reference.initial: auto, enable.topic: '''''', input.topic: ~/input, input.type: std_msgs/msg/Float64, input.field: data,
  input.measured: 'false', disturbances.topics: '[]', disturbances.types: '[]', disturbances.fields: '[]', command.topic: ~/command,
  command.type: std_msgs/msg/Float64, command.field: data, command.length: auto, command.frame_id: '''''', command.interface: effort,
  command.min: none, command.max: none, command.safe: '0.0', command.slew_rate: none, model.na: '2', model.nb: '2', model.nc: '2',
  model.delay: '1', model.load_path: '''''', model.save_path: '''''', model.save_on_shutdown: 'false', identifier.method: hybrid,
  identifier.forgetting: auto, identifier.reject_spikes: 'true', identifier.filter_numerator: '[]', identifier.filter_denominator: '[]',
  identifier.history: '10000', lqg.speed: '0.5', lqg.discount: '0.999', lqg.output_weight: '1.0', lqg.input_weight: auto,
  lqg.max_error: auto, lqg.max_effort: auto, lqg.state_weight: '[]', lqg.integral_action: 'true', excitation.amplitude: auto,
  excitation.persistent: 'true', excitation.warm_up: '200', excitation.seed: auto, baseline.kp: '0.0', baseline.kd: '0.0',
  baseline.offset: auto, watchdog.min: none, watchdog.max: none, watchdog.fallback: baseline, watchdog.patience: '400', publish.every: '1',
  reload.on_save: 'false', thread_priority: '0', cpu_affinity: '[]', lock_memory: 'false'}
