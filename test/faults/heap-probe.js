// Loaded into a gateway with --expose-gc. On SIGUSR2 it prints the memory that a collection leaves.
process.on('SIGUSR2', async () => {
  for (let i = 0; i < 3; i++) {
    globalThis.gc();
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  console.log(`\nmemory ${JSON.stringify(process.memoryUsage())}`);
});
