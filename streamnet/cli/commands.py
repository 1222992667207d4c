"""The commands and their summaries. Each is the module of its name in this package."""

COMMANDS = {
    "demo": "run the service on an embedded broker, fed with real data or a simulated fleet",
    "run": "read records from Kafka and publish a result for each",
    "score": "print a result for each record of a file",
    "evaluate": "measure how well streamnet would do on your own history",
    "fit": "fit a map to a file, report its quality and save it",
    "plot": "draw a saved map",
    "layout": "place rows or strings on a plane, keeping their distances",
    "compile": "compile the numeric kernels now, so that no later command waits for them",
}
