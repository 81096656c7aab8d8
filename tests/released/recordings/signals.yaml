# One small file of each form that a release read, with the arguments for it. Each has 60 samples of a gain of 2.
plain.csv: --input u --output y --time t
no_header.txt: --input 1 --output 2
decimal_commas.csv: --input u --output y --time t
quoted.csv: --input u --output y --time t
bars.txt: --input u --output y --time t
aligned.txt: --input u --output y --time t
commented.csv: --input u --output y --time t
title_and_units.csv: --input u --output y --time t
utf16.txt: --input u --output y --time t
windows_1252.csv: --input u --output y --time t
trailing_commas.csv: --input u --output y --time t
nanoseconds.csv: --input u --output y --time t
iso_dates.csv: --input u --output y --time t
times_of_day.csv: --input u --output y --time t
plotjuggler.csv: --input u --output y
labview.lvm: --input u --output y
arduino.txt: --input u --output y
serial_monitor.txt: --input 2 --output 3 --time 1
bracketed.txt: --input 1 --output 2
records.jsonl: --input u --output y
long.csv: --input u --output y
oscilloscope.csv: --input CH1 --output CH2 --time X
topic_echo.csv: --input 4 --output 5 --time 1
rostopic.csv: --input field.u --output field.y --time %time
version_6.mat: --input data(:,1) --output data(:,2)
version_7.mat: --input run.input --output run.output
ros1.bag: --input /u:data --output /y:data
mcap: --input /u:data --output /y:data
sqlite_zstd: --input /u:data --output /y:data
