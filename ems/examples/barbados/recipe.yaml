# How series.csv was made. The daily shape is assumed.
format: 1
start: 2025-01-06
days: 7
step: 15 min
timezone: America/Barbados
columns:
  island_kw:
    type: daily_load
    shape: {"00:30": 94 MW, "03:30": 86 MW, "07:00": 104 MW, "11:30": 147 MW, "13:30": 149 MW, "17:00": 122 MW,
            "19:30": 131 MW, "22:30": 101 MW}
    weekend: 96 %
    noise: 1 %
    energy: 996 GWh
