<script setup>
const query = useRequestURL().search;
const refusal = useState('refusal', () => null);
if (import.meta.server && query) {
  const { error } = await useFetch(`/api/act${query}`, { method: 'POST' });
  refusal.value = error.value?.statusCode ?? null;
}
const { data } = await useFetch('/shop');
if (query.includes('leave')) await navigateTo('/shop', { external: true });
if (query.includes('missing')) throw createError({ statusCode: 404, fatal: true });
</script>

<template>
  <p id="user">{{ data?.user ?? 'nobody' }}</p>
  <p id="cart">{{ data?.items.join() || 'empty' }}</p>
  <p id="flash">{{ data?.flash.join() || 'none' }}</p>
  <p id="refusal">{{ refusal ?? 'none' }}</p>
</template>
