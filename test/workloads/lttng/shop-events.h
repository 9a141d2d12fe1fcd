#undef LTTNG_UST_TRACEPOINT_PROVIDER
#define LTTNG_UST_TRACEPOINT_PROVIDER shop
#undef LTTNG_UST_TRACEPOINT_INCLUDE
#define LTTNG_UST_TRACEPOINT_INCLUDE "shop-events.h"

#if !defined(SHOP_EVENTS_H) || defined(LTTNG_UST_TRACEPOINT_HEADER_MULTI_READ)
#define SHOP_EVENTS_H
#include <lttng/tracepoint.h>

LTTNG_UST_TRACEPOINT_EVENT(shop, order, LTTNG_UST_TP_ARGS(int, id, const char *, item, const int *, sizes),
                           LTTNG_UST_TP_FIELDS(lttng_ust_field_integer(int, id, id)
                                               lttng_ust_field_string(item, item)
                                               lttng_ust_field_array(int, sizes, sizes, 2)))
LTTNG_UST_TRACEPOINT_EVENT(shop, closed, LTTNG_UST_TP_ARGS(), LTTNG_UST_TP_FIELDS())

#endif
#include <lttng/tracepoint-event.h>
