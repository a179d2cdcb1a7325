# One image for the API, the watcher and Dask. From the project's root:
#   docker build --file docker/Dockerfile --tag clathra .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/clathra \
 && /opt/clathra/bin/pip install --no-cache-dir --constraint /source/requirements.txt "/source[dlis,parquet,segy]"

FROM python:3.11-slim
# rasterio's wheel needs libexpat.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends libexpat1 \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --create-home clathra \
 && install --directory --owner clathra /store
COPY --from=build /opt/clathra /opt/clathra
ENV PATH=/opt/clathra/bin:$PATH CLATHRA_STORE=/store
USER 10001
WORKDIR /home/clathra
EXPOSE 8000
CMD ["clathra", "serve", "--host", "0.0.0.0"]
