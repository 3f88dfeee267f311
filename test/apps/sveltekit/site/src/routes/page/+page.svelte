<script>
  import { add } from './cart.remote.js';

  const { data } = $props();
</script>

<p id="flash">{data.flash}</p>
<p id="items">{data.cart.items}</p>
<p id="lines">{data.revived && data.order.lines.map((line) => line.sku)}</p>
<form id="remote" {...add}><button>Add remotely</button></form>
