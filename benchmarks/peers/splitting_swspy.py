"""Times swspy's multi-window analysis of one record. Reads the work as JSON and prints the answer likewise."""

import json
import sys
import time

import numpy as np
import obspy
import swspy

work = json.load(sys.stdin)
channels = {"HHN": work["north"], "HHE": work["east"], "HHZ": work["up"]}
header = {"station": "ST", "delta": work["dt"]}
stream = obspy.Stream([obspy.Trace(np.array(data), header | {"channel": code}) for code, data in channels.items()])


def analyse(windows_each_way):
    analysis = swspy.splitting.create_splitting_object(
        stream.copy(), stations_in=["ST"], S_phase_arrival_times=[stream[0].stats.starttime + work["onset"]]
    )
    # Windows of 400 to 500 samples.
    analysis.overall_win_start_pre_fast_S_pick, analysis.win_S_pick_tolerance = 0.2, 0.15
    analysis.overall_win_start_post_fast_S_pick = 0.25
    analysis.rotate_step_deg, analysis.max_t_shift_s, analysis.n_win = 1.0, work["max_delay"], windows_each_way
    began = time.process_time()
    analysis.perform_sws_analysis(coord_system="ZNE", sws_method="EV", num_threads=1)
    return time.process_time() - began, analysis.sws_result_df.iloc[0]


seconds, row = min((analyse(10) for _ in range(2)), key=lambda run: run[0])
print(json.dumps({"seconds": seconds, "fast_azimuth_deg": float(row["phi_from_N"]), "delay_s": float(row["dt"])}))
