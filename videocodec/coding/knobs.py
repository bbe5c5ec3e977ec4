import os
import numpy as np

KNOBS = np.zeros(100, np.float32)
for k, x in {0: 1.6, 1: 0.8, 2: 1.1, 3: 1.5, 4: 1.0, 5: 1.08, 6: 2, 7: 1.0, 8: 2.0, 9: 1.0, 10: 1.5,
             11: 4, 12: 0.8, 13: 2, 14: 1.5, 15: 0.3, 16: 0.22, 17: 2, 18: 1, 19: 2, 20: 2,
             21: 0.4, 22: 1.2, 23: 3, 24: 1.6, 25: 1.0, 26: 0.6, 27: 3.0,
             }.items():
    KNOBS[k] = x
for item in os.environ.get("KNOBS", "").split(","):
    if item:
        KNOBS[int(item.split("=")[0])] = float(item.split("=")[1])
