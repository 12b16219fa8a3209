screening:
  purpose: A quick look
  domain: effort
  cell_specs:
    measure: { readings: 20 }

validation:
  purpose: For publication
  domain: effort
  cell_specs:
    measure: { readings: 2000 }
