# Build from the top of the repository: docker build -f deploy/Dockerfile -t bedwatch .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
COPY pyproject.toml README.md deploy/constraints.txt /src/
COPY agent /src/agent
COPY drivers /src/drivers
COPY models /src/models
RUN python -m venv /opt/bedwatch \
    && /opt/bedwatch/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

FROM base
COPY --from=build /opt/bedwatch /opt/bedwatch
# `state` beside the config is the default data_dir.
RUN useradd --system --uid 847 --user-group --home-dir /var/lib/bedwatch bedwatch \
    && install -d -o bedwatch -g bedwatch /var/lib/bedwatch \
    && install -d /etc/bedwatch \
    && ln -s /var/lib/bedwatch /etc/bedwatch/state
ENV PATH=/opt/bedwatch/bin:$PATH BEDWATCH_CONFIG=/etc/bedwatch/bedwatch.toml PYTHONUNBUFFERED=1
USER 847
VOLUME /var/lib/bedwatch
EXPOSE 8470
# The check goes straight to the agent, whatever proxy the environment names.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "from urllib.request import build_opener, ProxyHandler; build_opener(ProxyHandler({})).open('http://127.0.0.1:8470/healthz', timeout=5).close()"]
ENTRYPOINT ["bedwatch"]
CMD ["run"]
