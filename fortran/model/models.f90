!> Quadratics, one for each output, that interpolate on one set of points. When the set changes,
!> each Hessian changes by the least Frobenius norm (4.3).
module trdf_models
   use trdf_kinds, only: dp, few_ulps, is_finite
   use trdf_interrupt, only: interrupt
   use trdf_assertions, only: checked, assert
   use trdf_interpolation_set, only: interpolation_set, candidate
   use trdf_linalg, only: add_product, transposed_product, add_outer, dot, norm
   use trdf_quadratic, only: dense_model
   use trdf_stencil, only: stencil_pair
   implicit none(type, external)
   private
   public :: interpolation_models

   !> The most of a Hessian's memory that one poor prediction takes away, and the least.
   real(dp), parameter :: forgetting = 0.6_dp, least_fading = 0.01_dp
   real(dp), parameter :: all_error = 0.999_dp !! of the most fading that there can be
   !> Entries of all the explicit matrices. With more outputs there are none: the models then have
   !> the least Hessians that fit the present points, and an update is linear in the points.
   integer, parameter :: max_explicit = 4000000

   !> Each Hessian is (3.27): an explicit matrix, plus a weight for each of the set's points.
   type :: interpolation_models
      type(interpolation_set) :: set
      integer :: outputs = 0
      real(dp), allocatable :: values(:, :)    !! of each output at each point
      real(dp), allocatable :: gradients(:, :) !! at the centre, one output a column
      real(dp), allocatable, private :: weights(:, :), explicit(:, :, :)
      integer, private :: remembering = 0         !! outputs with an explicit matrix: all or none
   contains
      procedure :: reserve
      procedure :: from_stencil
      procedure :: from_points
      procedure :: rebuild
      procedure :: absorb
      procedure :: insert
      procedure :: move_centre
      procedure :: forget
      procedure :: at_centre
      procedure :: changes
      procedure :: slopes
      procedure :: combine
      procedure :: spreads
   end type interpolation_models

contains

   subroutine reserve(self, n, capacity, outputs, emphasis, watch)
      class(interpolation_models), intent(out) :: self
      integer, intent(in) :: n, capacity, outputs
      real(dp), intent(in) :: emphasis !! on the Hessians' diagonals; zero for Frobenius's norm
      type(interrupt), intent(in), optional :: watch

      call self%set%reserve(n, capacity, emphasis, watch)
      if (outputs == 1 .or. outputs <= max_explicit/n**2) self%remembering = outputs
      self%outputs = outputs
      allocate (self%values(outputs, capacity), self%gradients(n, outputs), &
                self%weights(capacity, outputs), self%explicit(n, n, self%remembering), &
                source=0.0_dp)
   end subroutine reserve

   !> The closed form of Theorem 4.1.
   pure subroutine from_stencil(self, spacing, f)
      class(interpolation_models), intent(inout) :: self
      real(dp), intent(in) :: spacing
      real(dp), intent(in) :: f(:, :) !! at the points of stencil_offsets, one a column
      integer :: n, j, u, v

      n = self%set%n
      call self%set%of_stencil(size(f, 2), spacing)
      call self%forget()
      self%values(:, :size(f, 2)) = f
      do j = 1, n
         self%gradients(j, :) = (f(:, 1 + j) - f(:, 1 + n + j))/(2*spacing)
         self%explicit(j, j, :) = ((f(:, 1 + j) - f(:, 1)) + (f(:, 1 + n + j) - f(:, 1)))/spacing**2
      end do
      do j = 2*n + 2, size(f, 2)
         call stencil_pair(n, j, u, v)
         self%explicit(u, v, :) = ((f(:, j) - f(:, 1 + u)) - (f(:, 1 + v) - f(:, 1)))/spacing**2
         self%explicit(v, u, :) = self%explicit(u, v, :)
      end do
   end subroutine from_stencil

   !> Interpolate at the centre and at the best of the given points, by the least change of each
   !> Hessian. In a direction that they miss, the models keep their slopes.
   pure subroutine from_points(self, centre, offsets, values, radius)
      class(interpolation_models), intent(inout) :: self
      real(dp), intent(in) :: centre(:) !! the outputs there
      real(dp), intent(in), contiguous :: offsets(:, :)
      real(dp), intent(in) :: values(:, :), radius
      integer :: origins(self%set%capacity), j

      call make_explicit(self)
      if (.not. (all(is_finite(self%gradients)) .and. all(is_finite(self%explicit)))) then
         call self%forget()
      end if
      call self%set%rebuild(offsets, radius, origins)
      do j = 1, self%set%m
         if (self%set%watch%raised()) return
         if (origins(j) > 0) self%values(:, j) = values(:, origins(j))
         if (origins(j) == 0) self%values(:, j) = centre + self%changes(self%set%step_to(j))
      end do
      call interpolate(self)
      if (self%set%watch%raised()) return
      if (checked) call assert(all([(interpolates(self, j), j=1, self%set%m)]), &
                               "rebuilt models interpolate every point")
   end subroutine from_points

   !> Build the set afresh from its own points: a base shift and a rescue in one.
   pure subroutine rebuild(self, radius, stretch)
      class(interpolation_models), intent(inout) :: self
      real(dp), intent(in) :: radius
      real(dp), intent(in) :: stretch(:) !! first multiply each variable by this
      integer :: j

      call make_explicit(self)
      do j = 1, size(stretch)
         self%gradients(j, :) = self%gradients(j, :)/stretch(j)
         self%explicit(:, j, :) = self%explicit(:, j, :) &
                                  /spread(stretch*stretch(j), 2, self%remembering)
      end do
      call self%from_points(self%at_centre(), self%set%steps()*spread(stretch, 2, self%set%m), &
                            (self%values(:, :self%set%m)), radius)
   end subroutine rebuild

   !> Take in the outputs y at step d: beside the other points, or in place of the one that does
   !> most harm.
   pure subroutine absorb(self, d, y, is_centre, radius, examined, is_loyal)
      class(interpolation_models), intent(inout) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(in) :: y(:)
      logical, intent(in) :: is_centre
      real(dp), intent(in) :: radius !! the distance up to which a point is near
      type(candidate), intent(in), optional :: examined !! from set%examine(d), if at hand
      logical, intent(in), optional :: is_loyal !! a memory fades only if it is all error
      type(candidate) :: point
      real(dp), dimension(size(y)) :: kept, expected
      integer :: t

      if (self%set%watch%raised()) return
      if (present(examined)) point = examined
      if (.not. present(examined)) call self%set%examine(d, point)
      expected = self%changes(d)
      kept = trust_in_memory(self, expected, y, point)
      if (present(is_loyal)) then
         where (is_loyal .and. kept > 1 - forgetting*all_error) kept = 1
      end if
      if (.not. self%set%is_sound(d, point)) then
         call self%rebuild(norm(d), spread(1.0_dp, 1, size(d)))
         call self%set%examine(d, point)
         expected = self%changes(d)
      end if
      if (self%set%watch%raised()) return
      t = 0
      if (self%set%is_sound(d, point)) t = self%set%choose_place(d, point, is_centre, radius)
      if (t == 0) then
         call force_in(self, d, y, is_centre)
      else
         call self%insert(t, d, y, point, expected)
         if (is_centre) call self%move_centre(t)
      end if
      call fade(self, kept)
   end subroutine absorb

   !> Interpolate y at step d, in the set's place t.
   pure subroutine insert(self, t, d, y, point, expected)
      class(interpolation_models), intent(inout) :: self
      integer, intent(in) :: t
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(in) :: y(:)
      type(candidate), intent(in) :: point !! from set%examine(d)
      real(dp), intent(in), optional :: expected(:) !! changes(d), if at hand
      real(dp), allocatable :: lost(:, :)
      real(dp) :: misses(size(y)), leaving(size(y))
      integer :: i, j

      if (present(expected)) misses = expected
      if (.not. present(expected)) misses = self%changes(d)
      misses = (y - self%values(:, self%set%centre)) - misses
      leaving = self%weights(t, :)
      do i = 1, self%remembering
         call self%set%add_hessian(t, leaving(i:i), self%explicit(:, :, i))
      end do
      if (self%remembering == 0 .and. t <= self%set%m) then
         allocate (lost(size(d), size(d)), source=0.0_dp)
         call self%set%add_hessian(t, [0.5_dp], lost)
      end if
      self%weights(t, :) = 0
      self%values(:, t) = y
      call self%set%insert(t, d, point)
      call correct(self, [(merge(1.0_dp, 0.0_dp, j == t), j=1, self%set%m)], misses)
      if (allocated(lost)) then
         associate (steps => self%set%steps())
            call correct(self, sum(steps*matmul(lost, steps), dim=1), leaving)
         end associate
      end if
      if (self%set%watch%raised()) return
      if (checked) call assert(interpolates(self, t, misses), "the models interpolate a new point")
   end subroutine insert

   !> Add to each model its factor times the least-norm quadratic with these values at the points.
   pure subroutine correct(self, pattern, factors)
      type(interpolation_models), intent(inout) :: self
      real(dp), intent(in), contiguous :: pattern(:), factors(:)
      real(dp) :: weights(self%set%m), gradient(self%set%n)

      call self%set%least_norm(pattern, weights, gradient)
      call add_outer(1.0_dp, weights, factors, self%weights)
      call add_outer(1.0_dp, gradient, factors, self%gradients)
   end subroutine correct

   !> Where no update can take a point in, rebuild with it among the others.
   pure subroutine force_in(self, d, y, is_centre)
      type(interpolation_models), intent(inout) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(in) :: y(:)
      logical, intent(in) :: is_centre
      real(dp), allocatable :: offsets(:, :), values(:, :)
      integer :: t

      allocate (offsets, source=self%set%steps())
      allocate (values, source=self%values(:, :self%set%m))
      t = max(1, maxloc(self%set%squared_distances(), 1))
      offsets(:, t) = d
      values(:, t) = y
      if (is_centre) then
         self%gradients = self%slopes(d)
         offsets = offsets - spread(d, 2, size(offsets, 2))
         where (spread(self%set%vacant(:self%set%m), 1, size(d))) offsets = 0
      end if
      call self%from_points(merge(y, self%at_centre(), is_centre), offsets, values, norm(d))
   end subroutine force_in

   !> A model is the least-norm interpolant, plus a memory of the points that have left. This is the
   !> share of each memory to keep: all of it, unless less would have predicted y better.
   pure function trust_in_memory(self, expected, y, point) result(kept)
      type(interpolation_models), intent(in) :: self
      real(dp), intent(in) :: expected(:) !! the models' changes at the point
      real(dp), intent(in) :: y(:)
      type(candidate), intent(in) :: point
      real(dp), dimension(size(y)) :: kept, plain, memory, needed
      integer :: j

      kept = 1
      if (self%remembering == 0) return
      plain = 0
      do j = 1, self%set%m
         plain = plain + point%lagrange(j)*(self%values(:, j) - self%values(:, self%set%centre))
      end do
      memory = expected - plain
      needed = y - self%values(:, self%set%centre) - plain
      where (abs(memory) > few_ulps*abs(y)) kept = max(0.0_dp, min(1.0_dp, needed/memory))
      ! Weighted by the share of the squared error that it would have removed.
      where (kept < 1 .and. abs(needed - memory) > 0)
         kept = 1 - forgetting*(1 - kept)*(1 - ((needed - kept*memory)/(needed - memory))**2)
      end where
   end function trust_in_memory

   !> Scale each model's memory. To drop it whole is Powell's reset (3.34).
   pure subroutine fade(self, kept)
      type(interpolation_models), intent(inout) :: self
      real(dp), intent(in) :: kept(:)
      real(dp) :: weights(self%set%m), gradient(self%set%n)
      integer :: i

      do i = 1, self%remembering
         if (.not. kept(i) < 1 - least_fading) cycle
         call self%set%least_norm(self%values(i, :self%set%m) - self%values(i, self%set%centre), &
                                  weights, gradient)
         self%explicit(:, :, i) = kept(i)*self%explicit(:, :, i)
         self%weights(:self%set%m, i) = kept(i)*self%weights(:self%set%m, i) + (1 - kept(i))*weights
         self%gradients(:, i) = kept(i)*self%gradients(:, i) + (1 - kept(i))*gradient
      end do
   end subroutine fade

   pure subroutine move_centre(self, t)
      class(interpolation_models), intent(inout) :: self
      integer, intent(in) :: t

      self%gradients = self%slopes(self%set%step_to(t))
      call self%set%move_centre(t)
   end subroutine move_centre

   !> Drop the slopes and the Hessians, ahead of from_points.
   pure subroutine forget(self)
      class(interpolation_models), intent(inout) :: self

      self%gradients = 0
      self%weights = 0
      self%explicit = 0
   end subroutine forget

   !> Correct every model until it has its values. The second pass removes the first one's rounding.
   pure subroutine interpolate(self)
      type(interpolation_models), intent(inout) :: self
      real(dp), allocatable :: residuals(:, :), weights(:, :), gradients(:, :)
      real(dp) :: step(self%set%n), changes(self%outputs)
      integer :: pass, m, i, j

      m = self%set%m
      allocate (residuals(m, self%outputs), weights(m, min(m, self%outputs)), &
                gradients(self%set%n, min(m, self%outputs)))
      do pass = 1, 2
         do j = 1, m
            if (self%set%watch%raised()) return
            step = self%set%step_to(j)
            changes = self%changes(step)
            residuals(j, :) = (self%values(:, j) - self%values(:, self%set%centre)) - changes
         end do
         if (self%outputs <= m) then
            do i = 1, self%outputs
               call self%set%least_norm(residuals(:, i), weights(:, i), gradients(:, i))
            end do
            self%weights(:m, :) = self%weights(:m, :) + weights
            self%gradients(:, :) = self%gradients + gradients
         else ! it is cheaper to go through the Lagrange functions
            do i = 1, m
               call self%set%least_norm([(merge(1.0_dp, 0.0_dp, j == i), j=1, m)], weights(:, i), &
                                        gradients(:, i))
            end do
            self%weights(:m, :) = self%weights(:m, :) + matmul(weights, residuals)
            self%gradients(:, :) = self%gradients + matmul(gradients, residuals)
         end if
      end do
   end subroutine interpolate

   !> Move the weights into the matrices, so that the points may change.
   pure subroutine make_explicit(self)
      type(interpolation_models), intent(inout) :: self
      integer :: i

      do i = 1, self%remembering
         call self%set%add_hessian(1, self%weights(:self%set%m, i), self%explicit(:, :, i))
      end do
      self%weights = 0
   end subroutine make_explicit

   pure function at_centre(self) result(y)
      class(interpolation_models), intent(in) :: self
      real(dp) :: y(self%outputs)

      y = self%values(:, self%set%centre)
   end function at_centre

   !> Of each output, over the step d.
   pure function changes(self, d)
      class(interpolation_models), intent(in) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp) :: changes(self%outputs), slope(size(d))
      integer :: i

      changes = 0
      if (all(abs(d) <= 0)) return
      if (any(abs(self%weights(:self%set%m, :)) > 0)) then
         call transposed_product(self%weights, self%set%curvatures(d), changes)
      end if
      do i = 1, self%outputs
         changes(i) = changes(i) + dot(d, self%gradients(:, i))
         if (i > self%remembering) cycle
         call transposed_product(self%explicit(:, :, i), d, slope)
         changes(i) = changes(i) + dot(slope, d)/2
      end do
   end function changes

   !> Each output's gradient at step d.
   pure function slopes(self, d)
      class(interpolation_models), intent(in) :: self
      real(dp), intent(in), contiguous :: d(:)
      real(dp) :: slopes(size(d), self%outputs)
      integer :: i

      slopes = self%gradients
      if (all(abs(d) <= 0)) return
      associate (images => self%set%images(d))
         slopes = slopes + matmul(images, self%weights(:self%set%m, :))
      end associate
      do i = 1, self%remembering
         call add_product(1.0_dp, self%explicit(:, :, i), d, slopes(:, i))
      end do
   end function slopes

   !> The model of the sum of factors(i) y(i).
   pure subroutine combine(self, factors, q)
      class(interpolation_models), intent(in) :: self
      real(dp), intent(in), contiguous :: factors(:)
      class(dense_model), intent(inout) :: q
      real(dp) :: weights(self%set%m)
      integer :: i

      if (.not. allocated(q%hessian)) allocate (q%hessian(self%set%n, self%set%n))
      q%gradient = matmul(self%gradients, factors)
      q%hessian = 0
      do i = 1, self%remembering
         if (abs(factors(i)) > 0) q%hessian(:, :) = q%hessian + factors(i)*self%explicit(:, :, i)
      end do
      weights = 0
      call add_product(1.0_dp, self%weights, factors, weights)
      call self%set%add_hessian(1, weights, q%hessian)
   end subroutine combine

   !> How far each output's values lie from the centre's, at most.
   pure function spreads(self)
      class(interpolation_models), intent(in) :: self
      real(dp) :: spreads(self%outputs)
      integer :: j

      spreads = 0
      do j = 1, self%set%m
         spreads = max(spreads, abs(self%values(:, j) - self%values(:, self%set%centre)))
      end do
   end function spreads

   !> For assertions: whether the models have their values at point j, but for rounding.
   pure logical function interpolates(self, j, correction)
      type(interpolation_models), intent(in) :: self
      integer, intent(in) :: j
      real(dp), intent(in), optional :: correction(:) !! that was just made there
      real(dp) :: d(self%set%n), terms(self%outputs)

      d = self%set%step_to(j)
      terms = self%spreads() + matmul(abs(d), abs(self%gradients))
      if (present(correction)) terms = terms + abs(correction)
      interpolates = .not. any(abs(self%values(:, j) - self%at_centre() - self%changes(d)) &
                               > self%set%rounding(j)*terms + 10*spacing(self%values(:, j)))
   end function interpolates

end module trdf_models
