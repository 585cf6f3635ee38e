"""The one judge of a reactor: what each alarm is, and where its limit lies.

`catalogue` has one record for each alarm, and `reactor.Judge` binds the records to one reactor's settings.
The config's tables, the core, `check`, the map, the what-if, the reports and the registers all ask them.
"""
