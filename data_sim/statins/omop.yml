# OMOP 5.4. The concept ids here are made up: replace them with your own concept sets.
prescriptions:
  data: drug_exposure.csv
  id: person_id
  date: drug_exposure_start_date
  days_supply: days_supply
  quantity: quantity            # used where days_supply is 0 or missing
  drug: drug_concept_id
  code_list: statin_codes.csv   # list every descendant of the ingredients
measurements:
  data: measurement.csv
  id: person_id
  date: measurement_date
  code: measurement_concept_id
  codes: [2000000101]
  value: value_as_number
  unit: unit_source_value
  units: {mmol/L: 1, mg/dL: 38.67}
  valid_range: [0.1, 15]
people: {data: baseline.csv, id: person_id}
visits: 3
