"""The HTTP gateway. Build it with :func:`eot_api.app.create_app`."""
