"""General helpers that know nothing of sites or plans: files, schemas, tables, drawing, parallel work."""
