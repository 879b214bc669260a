"""HL7 v2 over MLLP: admissions and results in, alerts and readings out."""
