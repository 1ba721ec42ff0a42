FROM python:3.11-slim AS build
WORKDIR /app
COPY . .
RUN python -m venv /opt/eot \
    && /opt/eot/bin/pip install --no-cache-dir --no-deps --requirement requirements.lock \
    && /opt/eot/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
COPY --from=build /opt/eot /opt/eot
RUN useradd --uid 10001 --create-home eot && install -d -o eot -g eot /data
USER 10001
WORKDIR /home/eot
ENV PATH=/opt/eot/bin:$PATH EOT_HOST=0.0.0.0 EOT_DATA_DIR=/data
EXPOSE 8000
ENTRYPOINT ["eot"]
CMD ["serve"]
