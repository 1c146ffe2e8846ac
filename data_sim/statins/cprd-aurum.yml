# CPRD Aurum. The codes here are made up: replace them with your own code lists.
prescriptions:
  data: DrugIssue.txt
  id: patid
  date: issuedate
  days_supply: duration
  quantity: quantity            # used where the duration is 0 or missing
  drug: prodcodeid
  code_list: statin_codes.csv
measurements:
  data: Observation.txt
  id: patid
  date: obsdate
  code: medcodeid
  codes: [900000001]
  value: value
  convert_above: 20             # larger results are mg/dL
  valid_range: [0.1, 15]
people: {data: baseline.csv, id: patid}
visits: 3
day_first: true
