-- The rates of each model that has tokens and a known price, in US dollars for a million tokens. One row fits a request.
SELECT
    model,  -- The model's name in its source.
    priced_as,  -- The entry that the name was matched with.
    origin,  -- genai-prices for a list price, or prices.toml for one of your own.
    CAST(epoch_ms(from_ms) AS DATE) AS from_day,  -- The first UTC day on which it applies. Null if there is no first.
    CAST(epoch_ms(until_ms) AS DATE) AS until_day,  -- The first UTC day on which it no longer applies.
    from_ms_of_day,  -- It applies from this many milliseconds after midnight UTC.
    until_ms_of_day,  -- It applies until just before this many.
    above_tokens,  -- It applies to requests with more input than this, cached tokens included.
    up_to_tokens,  -- It applies to requests with no more input than this.
    input AS input_usd,  -- For input that the cache had no part in.
    output AS output_usd,  -- For output.
    cache_read AS cache_read_usd,  -- For input read from the cache.
    cache_write AS cache_write_usd,  -- For input written to the cache.
    cache_write_1h AS cache_write_1h_usd,  -- For input written to the cache for one hour.
    request AS request_usd,  -- For each request, beside its tokens.
    tariff  -- The provider that the source names, and `fast` for fast mode. Empty if it names neither.
FROM {prices}
