# How series.csv was made. Energies are Höck's (2018); the weather is tuned to the yields of that study.
format: 1
start: 2025-01-01
days: 365
step: 15 min
timezone: Europe/Berlin
location: {latitude: 54.66, longitude: 9.05}
columns:
  homes_kw:
    type: standard_load
    consumers: {household: 172}
    energy: 658385 kWh
    noise: 6 %
  trades_kw:
    type: standard_load
    consumers:
      dairy_farm: {energy: 125000 kWh}      # three, together
      farm: {energy: 120000 kWh}
      office: {energy: 45096 kWh}           # shop, practice, workshop and kindergarten
      shop: {energy: 15340 kWh}             # hairdresser
      restaurant: {energy: 12000 kWh}
      street_light: {energy: 9860 kWh}
    noise: 8 %
  biogas_plant_kw: {type: daily_load, shape: {"00:00": 86 kW}, energy: 750 MWh, noise: 10 %}

  sun:
    type: irradiance
    total: [17 kWh/m2, 34 kWh/m2, 74 kWh/m2, 122 kWh/m2, 160 kWh/m2, 163 kWh/m2,
            160 kWh/m2, 130 kWh/m2, 86 kWh/m2, 47 kWh/m2, 20 kWh/m2, 12 kWh/m2]
    keep: false
  air: {type: temperature, january: 2 °C, july: 17 °C, daily_range: 6 K, keep: false}
  breeze:
    type: wind_speed
    scale: 6.3 m/s
    shape: 2.2
    persistence: 10
    months: [1.15, 1.1, 1.1, 0.98, 0.93, 0.88, 0.86, 0.86, 0.95, 1.02, 1.07, 1.12]
    keep: false
  pv_pu: {type: pv, irradiance: sun, temperature: air, azimuth: [143 deg, 213 deg], area: 2 km2}
  wind_pu: {type: wind, speed: breeze, hub_height: 70 m, roughness: 0.005 m, rated_speed: 12.5 m/s, lag: 10 min}
