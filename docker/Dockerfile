# Build from the project's root: docker build -f docker/Dockerfile -t cdna-market .
FROM python:3.12 AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY platform /source/platform
COPY contracts /source/contracts
COPY streams /source/streams
RUN python -m venv /opt/cdna \
 && /opt/cdna/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.12-slim
RUN useradd --create-home --uid 10001 cdna
COPY --from=build /opt/cdna /opt/cdna
ENV PATH=/opt/cdna/bin:$PATH
USER cdna
WORKDIR /home/cdna
# Compiles the kernels into the user's cache.
RUN cdna demo --json
ENTRYPOINT ["cdna"]
CMD ["--help"]
