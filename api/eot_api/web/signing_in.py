"""Trading an API key for a session cookie."""

import re
import time

from fastapi import Request, Response

from eot_api.access import authenticate
from eot_api.gateway import gateway_of
from eot_api.problems import ApiError
from eot_api.web import session
from eot_api.web.pages import go_to, page, page_router, root_of

router = page_router()

_OWN_PAGE = re.compile(r"/ui/[\w/?&=%.-]*", re.ASCII)


@router.post("/ui/sign-in")
async def sign_in(request: Request) -> Response:
    settings = gateway_of(request).settings
    form = await request.form(max_files=0, max_fields=4, max_part_size=8192)
    back = str(form.get("back", ""))
    back = back if _OWN_PAGE.fullmatch(back) else "/"
    try:
        owner = authenticate(settings, str(form.get("key", "")).strip())
    except ApiError:
        error = "That key is not known. Enter only the secret: the part after the name and colon."
        return page(request, "sign_in.html", 401, back=back, error=error)
    response = go_to(request, back)
    if settings.api_keys:
        response.set_cookie(
            session.COOKIE,
            session.issue(settings, owner, time.time()),
            path=root_of(request) or "/",
            httponly=True,
            samesite="lax",
            # Behind a proxy that is not trusted, only the browser's Origin tells the scheme.
            secure=request.headers.get("origin", str(request.url)).startswith("https:"),
        )
    return response


@router.post("/ui/sign-out")
def sign_out(request: Request) -> Response:
    response = go_to(request, "/")
    response.delete_cookie(session.COOKIE, path=root_of(request) or "/")
    return response
