"""The steps that run on a machine. Their source is sent with each request, so they use the standard library alone
and import each other only as `from fieldnet.deploy.remote.MODULE import NAME`."""
