# Internal. Cell to bridge: the answer to a view.
Reply reply
uint32 cell
Plan[] plans
float64 first_plan_ms
