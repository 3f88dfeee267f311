<script>
  import { enhance } from '$app/forms';
  import { onMount } from 'svelte';

  const { data } = $props();
  let hydrated = $state(false);
  onMount(() => (hydrated = true));
</script>

<p>Cart: {data.cart.items}</p>
<form method="POST" use:enhance><button disabled={!hydrated}>Add</button></form>
