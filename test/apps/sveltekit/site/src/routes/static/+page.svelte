<p>Static</p>
