rosbag2_bagfile_information:
  compression_format: zstd
  compression_mode: file
  custom_data: null
  duration:
    nanoseconds: 1181000000
  files:
  - duration:
      nanoseconds: 1181000000
    message_count: 120
    path: sqlite_zstd.db3.zstd
    starting_time:
      nanoseconds_since_epoch: 1000000000000000000
  message_count: 120
  relative_file_paths:
  - sqlite_zstd.db3.zstd
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 60
    topic_metadata:
      name: /u
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 60
    topic_metadata:
      name: /y
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  version: 9
